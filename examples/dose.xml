<?xml version="1.0" encoding="UTF-8"?>
<!-- A drug is infused for two hours, moves between plasma and tissue, and is cleared by an enzyme. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="dose">
    <listOfCompartments>
      <compartment id="blood" size="3" constant="true"/>
      <compartment id="body" size="12" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="plasma" compartment="blood" initialConcentration="0"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="tissue" compartment="body" initialConcentration="0"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="F" value="0.8" constant="true"/>
      <parameter id="Q" value="2.5" constant="true"/>
      <parameter id="Vmax" value="6" constant="true"/>
      <parameter id="Km" value="1.5" constant="true"/>
      <parameter id="infusion" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="infusion">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>20</cn>
              <apply><lt/>
                <csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>2</cn>
              </apply>
            </piece>
            <otherwise><cn>0</cn></otherwise>
          </piecewise>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="uptake" reversible="false">
        <listOfProducts><speciesReference species="plasma" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>F</ci><ci>infusion</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="exchange" reversible="true">
        <listOfReactants><speciesReference species="plasma" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="tissue" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>Q</ci><apply><minus/><ci>plasma</ci><ci>tissue</ci></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="clearance" reversible="false">
        <listOfReactants><speciesReference species="plasma" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><divide/>
              <apply><times/><ci>Vmax</ci><ci>plasma</ci></apply>
              <apply><plus/><ci>Km</ci><ci>plasma</ci></apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
