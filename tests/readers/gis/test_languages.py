"""Road layers in other languages, with a line for each direction, and with unknown codes."""

import tomllib

import pytest
from pytest import approx

import geotraffic as gt
from tests.readers.samples import feature, geojson_file, said


def read(folder, rows, **options):
    lines = [feature([(0, 200 * k), (300, 200 * k)], **row) for k, row in enumerate(rows)]
    return gt.read_network(geojson_file(folder, lines), **options)


LAYERS = {
    "es": "NOMBRE|TIPO_VIAL|CIRCULA|CARRILES|VELOCIDAD"
    ";Autopista|Calle|Vereda;Dos sentidos|Un sentido;N/D",
    "pt": "logradouro|hierarquia|sentido|n_faixas|velocidade"
    ";Autoestrada|Local|Trilha;Mão dupla|Mão única;Sem nome",
    "fr": "nom_voie|nature|sens_de_circulation|nombre_de_voies|vitesse"
    ";Type autoroutier|Desserte|Sentier;Double sens|Sens direct;NR",
    "de": "Straßenname|Straßenklasse|Fahrtrichtung|Fahrstreifen|Höchstgeschwindigkeit"
    ";Autobahn|Wohnstraße|Fußweg;beide Richtungen|Einbahnstraße;unbekannt",
    "it": "toponimo|tipo_strada|senso_marcia|corsie|limite_velocità"
    ";Autostrada|Strada locale|Sentiero;Doppio senso|Senso unico;senza nome",
    "nl": "STT_NAAM|WEGSOORT|RIJRICHTNG|RIJSTROKEN|MAXSHD"
    ";Autosnelweg|Erftoegangsweg|Fietspad;B|H;onbekend",
    "no": "gatenavn|typeVeg|kjøreretning|antallKjørefelt|fartsgrense"
    ";motorveg|boliggate|gangOgSykkelveg;Begge|Med;ukjent",
    "sv": "Gatunamn|Vägtyp|Förbjuden färdriktning|Körfältsantal|Hastighet"
    ";Motorväg|Lokalgata|Cykelväg;|Mot;okänd",
    "da": "vejnavn|vejklasse|ensrettet|antal_vognbaner|hastighed"
    ";Motorvej|Lokalvej|Sti;Nej|Ja;ukendt",
    "fi": "TIENIMI|tieluokka|AJOSUUNTA|kaistoja|nopeusrajoitus;Moottoritie|Tonttikatu|Polku;2|4;-",
}
SAVED = {
    "clean": str,
    "capitals": str.upper,
    "lost accents": lambda text: text.encode("cp1252").decode(errors="replace"),
    "read as Windows' own": lambda text: text.encode().decode("cp1252", errors="replace"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("language", LAYERS)
def test_direction_class_lanes_and_speed_are_read(tmp_path, language, saved):
    names, classes, (both, along), (no_name,) = (p.split("|") for p in LAYERS[language].split(";"))
    rows = [
        ("Alfa", classes[0], both, 4, 90),
        (no_name, classes[1], along, 1, "30 km/t"),
        ("Beta", classes[2], both, 1, 10),
    ]
    rows = [
        {name: SAVED[saved](str(cell)) for name, cell in zip(names, row, strict=True)}
        for row in rows
    ]
    roads = read(tmp_path, rows).to_geodataframe()
    assert roads.road_id.tolist() == ["1:0f", "1:0b", "2:0f"]
    assert roads.highway.tolist() == ["motorway", "motorway", "residential"]
    assert roads.lanes.tolist() == [2, 2, 1] and roads.speed_limit_kmh.tolist() == [90, 90, 30]
    assert roads.name.str.title().tolist() == ["Alfa", "Alfa", ""]


def test_a_chemin_is_a_street_among_rues_and_a_track_among_routes(tmp_path):
    for other, count in ("Rue", 4), ("Route à 1 chaussée", 2):
        assert len(read(tmp_path, [{"type": other}, {"type": "Chemin"}]).roads) == count


def test_a_few_unknown_directions_are_named(tmp_path):
    network = read(tmp_path, [{"sentido": word} for word in ["Doble"] * 8 + ["Único", "Variable"]])
    assert len(network.roads) == 19 and '"Variable" is not known' in said(network)


def test_the_first_warning_gives_lines_that_can_be_pasted(tmp_path):
    rows = [{"KIER": way, "KL": kind} for way, kind in zip("ddjdd", "ggzpl", strict=True)]
    first = gt.simulate(read(tmp_path, rows), duration_min=1).summary["warnings"][0]
    assert "TWO-WAY" in first and "footpath" in first
    assert '"KIER" (d, j)' in first and '"KL" (g, z, p, l)' in first
    columns = tomllib.loads(first[first.index("[columns]") :])["columns"]
    columns["highway_values"]["p"] = "none"
    network = read(tmp_path, rows, columns=columns)
    assert len(network.roads) == 7 and "TWO-WAY" not in said(network)


def test_the_lines_to_paste_keep_the_meanings_that_are_known(tmp_path):
    words = ["Único"] * 3 + ["Doble", "Según hora", "Según hora"]
    first = read(tmp_path, [{"sentido": word, "tipo": "Calle"} for word in words]).warnings[0]
    values = tomllib.loads(first[first.index("[columns]") :])["columns"]["direction_values"]
    assert (values["Único"], values["Doble"]) == ("forward", "both")


@pytest.mark.parametrize("offset_m", [0, 6])
@pytest.mark.parametrize(
    ("ends", "more"), [(("F_NODE", "T_NODE"), {}), (("VonKnoten", "NachKnoten"), {"DIR": 1})]
)
def test_a_line_for_each_direction(tmp_path, offset_m, ends, more):
    def link(a, b, start, end, lanes):
        return feature([start, end], **{ends[0]: a, ends[1]: b}, LANES=lanes, **more)

    lines = [
        link(1, 2, (0, -offset_m), (300, -offset_m), 3),
        link(2, 1, (300, offset_m), (0, offset_m), 2),
        link(2, 3, (300 + offset_m, 0), (300 + offset_m, 300), 1),
    ]
    network = gt.read_network(geojson_file(tmp_path, lines))
    assert network.roads.lanes.tolist() == [3, 2, 1] and len(network.junctions) == 3
    assert network.roads.opposite.tolist() == [1, 0, -1]
    assert len(gt.read_network(geojson_file(tmp_path, lines[::2])).roads) == (2 if more else 4)


def test_la_fleche(shared_data):
    network = gt.read_network(shared_data / "centrelines/la_fleche_fr/ROUTE.shp")
    roads = network.to_geodataframe()
    one_way = network.roads.opposite < 0
    assert roads.length_m[one_way].sum() == approx(9800, abs=100)
    assert "NR" not in set(roads.name) and "R NATIONALE" in set(roads.name)
    # 171 km less 43 km of tracks and paths. The 25 km of gravel road stay, and state no lanes.
    street_m = roads.length_m / (2 - one_way)
    assert street_m.sum() == approx(128_000, abs=1000)
    assert street_m[roads.lanes_guessed].sum() < 26_500


def test_gyeongju(shared_data):
    roads = gt.read_network(shared_data / "centrelines/gyeongju_kr.geojson").to_geodataframe()
    assert roads.length_m.sum() == approx(39_480, rel=0.01)  # that of its lines, each once
    assert set(roads.lanes) == {1, 2, 3, 4} and roads.lanes.median() == 2
