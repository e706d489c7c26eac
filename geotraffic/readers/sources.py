from pathlib import Path


def read_source(source, options, log):
    import shapely
    from geotraffic.readers.osm.files import read_osm_file

    p = Path(source)
    return (
        read_osm_file(p, options.bbox, log),
        options.bbox and shapely.box(*options.bbox),
        p.name.split(".")[0],
    )
