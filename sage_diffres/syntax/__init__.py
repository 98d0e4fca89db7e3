"""Text, trees and stored data, for rings and for models."""
