"""The functions and classes that `import geotraffic` offers."""
