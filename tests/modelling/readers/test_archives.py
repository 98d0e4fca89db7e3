"""Packed files give the model of the plain file, and nothing outside them is opened."""

import gzip
import zipfile

import pytest
import sbml_files

from sage_diffres import ODEModel
from sage_diffres.modelling.readers.archives import MAX_BYTES

FIRST, SECOND = (sbml_files.text(parameters={"x~": 1}, rules=[f"x' = -{k}*x"]) for k in (2, 3))
SBML = "http://identifiers.org/combine.specifications/sbml.level-3"


def manifest(*locations, master=None):
    entries = "".join(
        f'<content location="{place}" format="{SBML}" master="{str(place == master).lower()}"/>'
        for place in locations
    )
    space = "http://identifiers.org/combine.specifications/omex-manifest"
    return {"manifest.xml": f'<omexManifest xmlns="{space}">{entries}</omexManifest>'}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="download"):
        if isinstance(content, dict):
            with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
                for member, data in content.items():
                    archive.writestr(member, data)
        else:
            (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("read", [ODEModel.from_sbml, ODEModel.from_file])
@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(FIRST.encode()),
        {"a/m.xml": FIRST, "README": "text", "__MACOSX/a/._m.xml": "", "run.xml": "<sedML/>"},
        {"m.sbml.gz": gzip.compress(FIRST.encode("utf-16")), "README": "text"},
        {"b.xml": SECOND, "a b.xml": FIRST}
        | manifest("b.xml", "./a%20b.xml", master="./a%20b.xml"),
    ],
    ids=["gzip", "zip", "gzip in zip", "omex"],
)
def test_a_packed_model_equals_the_plain_one(saved, read, content):
    assert read(saved(content)) == read(saved(FIRST.encode(), "plain.xml"))


def test_typed_models_may_be_packed(saved):
    text = "x' = -k*x\r\nat t = 1: x += D\r\n"
    for content in (gzip.compress(text.encode("utf-16")), {"model.txt": text}):
        assert ODEModel.from_file(saved(content)) == ODEModel(text)


def test_several_models_need_a_choice(saved):
    path = saved({"a.xml": FIRST, "sub/b.xml": SECOND} | manifest("a.xml", "sub/b.xml"))
    with pytest.raises(ValueError, match=r"a\.xml, sub/b\.xml, as by model='a\.xml'"):
        ODEModel.from_sbml(path)
    plain = saved(SECOND.encode(), "plain.xml")
    assert ODEModel.from_sbml(path, model="b.xml") == ODEModel.from_sbml(plain)
    with pytest.raises(ValueError, match="has no file"):
        ODEModel.from_file(path, model="../plain.xml")
    with pytest.raises(ValueError, match="model= chooses"):
        ODEModel.from_sbml(plain, model="a.xml")


def test_a_manifest_leads_to_no_other_file(saved):
    outside = saved(FIRST.encode(), "plain.xml")
    for location in ("plain.xml", "../plain.xml", str(outside), outside.as_uri()):
        with pytest.raises(ValueError, match="not in the archive"):
            ODEModel.from_sbml(saved(manifest(location, master=location)))


def test_faults_name_their_cause(saved):
    long = b" " * (MAX_BYTES + 1)
    for content, cause in [
        (gzip.compress(long, 1), "unpacks to more than"),
        ({"m.xml": b"<sbml " + long}, "unpacks to more than"),
        (gzip.compress(FIRST.encode())[:-20], "damaged or cut short"),
        (saved({"m.xml": FIRST}).read_bytes()[:-30], "damaged or cut short"),
        ({"README": "text"}, "holds no SBML file"),
        ({}, "empty archive"),
        ({"manifest.xml": "<!DOCTYPE a><a/>"}, "DOCTYPE"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ODEModel.from_sbml(saved(content))


def test_a_fault_in_a_layout_is_a_warning(saved):
    text = sbml_files.text(parameters={"x~": 1}, rules=["x' = -2*x"], level=(2, 4))
    space = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
    faulty = text.replace("<sbml ", f'<sbml {space} layout:required="false" ')
    with pytest.warns(UserWarning, match="layout.*does not change the equations"):
        M = ODEModel.from_sbml(saved(faulty.encode()))
    assert ODEModel.from_sbml(saved(text.encode())) == M
