"""Made-up lines with the columns and codes of national and city road data."""

import pytest

import geotraffic as gt
from tests.readers.samples import feature, geojson_file

# After each line's cells: its roads (f as drawn, eastward, and b against), and of the first of them
# its class, lanes, speed limit and name. ? is a guess, and a line with nothing after it is no road.
LAYERS = {
    "Spain": """tipo_tramD|ncarriles|sentido|sentidoD|estadofisD|tipovehicD|claseD|tipo_vialD|nombre
        Troncal|3|1|Único|En servicio|Solo vehículo|Autovía|Carretera|A-2 = f motorway 3 ? A-2
        Enlace|1|1|Único|En servicio|Solo vehículo|Autovía|Carretera|-997 = f motorway_link 1 ?
        Enlace|1|1|Único|En servicio|Solo vehículo|Urbano|CALLE|Sol = f residential 1 ? Sol
        Troncal|-997|2|Doble|En servicio|Solo vehículo|Urbano|AVENIDA|Mar = fb tertiary ? ? Mar
        Troncal|-997|-997|Desconocido|En servicio|Solo peatón|Urbano|CALLE|Real =
        Troncal|2|2|Doble|En construcción|Solo vehículo|Carretera convencional|Carretera|M-3 =
        Troncal|-998|-998|No aplicable|En servicio|Peatón+bici+vehículo|Camino|Camino|-997 =""",
    "Mexico": """NOMVIAL|TIPOVIAL|SENTIDO|CONDICION
        Uno|Calle con ciclovía|Un sentido|En operación = f residential ? ? Uno
        Ninguno|Boulevard|Dos sentidos|En construcción - abierto = fb tertiary ? ?
        Dos|Calle|Dos sentidos|En construcción - cerrado =
        Tres|Andador|Sin sentido|En operación =""",
    "Bogotá": """MVITCLA|MVIETIQUET|MVISVIA|MVINUMC|MVIVELREG
        1|AK14|FT|3|50 = f primary 3 50 AK14
        2|CL45|TF|2|40 = b tertiary 2 40 CL45
        3|KR9|B|2|30 = fb residential 1 30 KR9
        4|KR7|B|0|0 =""",
    "by compass": """sentido|carriles_por_sentido|tipo
        Oeste-Este|2|Calle = f residential 2 ?
        E-O|1|Calle = b residential 1 ?
        Doble|2|Calle = fb residential 2 ?""",
    "Brazil": """tipovia|situacaofisica|nrpistas|nrfaixas|velocidade_pesados|limitevelocidade
        Auto-estrada|Construída|2|4|90|110 = fb motorway 2 110
        Rodovia de pista simples|Construída|1|2|60|80 = fb road 1 80
        Rodovia|Planejada|1|2|80|100 =""",
    "France": """nature|importance|etat_de_l_objet|sens|acces_vehicule_leger|vitesse_moyenne_vl
        Type autoroutier|1|En service|Sens direct|A péage|125 = f motorway ? ?
        Bretelle|2|En service|Sens inverse|Libre|45 = b primary_link ? ?
        Route à 1 chaussée|5|En service|Double sens|Physiquement impossible|0 =
        Route à 1 chaussée|4|En projet|Double sens|Libre|30 =""",
    "Montreal": """ID_TRC|SENS_CIR|CLASSE|TYP_VOIE
        1|-1|5|avenue = b tertiary ? ?
        2|0|6|chemin = fb secondary ? ?
        3|0|1|rue =""",
    "Germany": """OBJART_TXT|FKT|FSZ|NAM|WDM
        AX_Strassenachse||4|Ring|1303 = fb primary 2 ? Ring
        AX_Strassenachse||2|Hof|1307 = fb residential 1 ? Hof
        AX_Strassenachse|1808|1|Markt|1307 =
        AX_Fahrwegachse|5212||| =""",
    "Berlin": """strassenklasse1|strassenklasse|verkehrsrichtung
        II|G|G = b secondary ? ?
        V|G|B = fb residential ? ?
        V|F|B =""",
    "lanes by direction": """klasse|wegeart|spuren_in_richtung|spuren_gegen_richtung|tempo
        Gemeindestraße|Hauptverkehrsstraße|3|2|T50 = fb primary 3 50
        Gemeindestraße|Straße mit Radweg|0|2|Tempo 30 = b residential 2 30""",
    "Netherlands": """WVK_ID|BST_CODE|ADMRICHTNG|RIJRICHTNG|FRC
        1|HR|T|H|0 = f motorway ? ?
        2|RB|H|T|3 = b secondary ? ?
        3|FP||B|7 =""",
    "Flanders": """LBLMORF|LBLWEGCAT
        weg bestaande uit één rijbaan|lokale weg type 3 = fb residential ? ?
        wandel- of fietsweg|niet van toepassing =""",
    "Norway": """typeVeg|feltoversikt|vegkategori|fartsgrenseVerdi
        kanalisertVeg|1#3|R|70 = f primary 2 70
        kanalisertVeg|2#4#6K|R|70 = b primary 2 70
        enkelBilveg|1#2#3S#4S|K|30 = fb residential 1 30
        gangOgSykkelveg|1#2|K| =""",
    "Sweden": """F_Hogst_225|B_Hogst_225|F_ForbjudenFardriktning|B_ForbjudenFardriktning|Klass_181
        70|60||-1|2 = f primary ? 70
        50|40|-1||5 = b tertiary ? 40
        30|30|||7 = fb residential ? 30""",
    "Denmark": """vejkategor|trafikart|rundkoerse
        Hovedrute|Motorvej|0 = fb motorway ? ?
        Fordelingsrute|Al færdsel|1 = f tertiary ? ?
        Cykelbane langs vej|Cykelsti|0 =""",
    "Finland": """TOIMINN_LK|LINKKITYYP|AJOSUUNTA
        1|1|4 = f motorway ? ?
        4|3|3 = b tertiary ? ?
        5|9|2 =""",
}


@pytest.mark.parametrize("place", LAYERS)
def test_a_layer_is_read_with_no_options(tmp_path, place):
    header, *rows = (row.strip() for row in LAYERS[place].splitlines())
    lines = [
        feature(
            [(0, 200 * k), (300, 200 * k)],
            **dict(zip(header.split("|"), row.split(" =")[0].split("|"), strict=True)),
        )
        for k, row in enumerate(rows)
    ]
    roads = gt.read_network(geojson_file(tmp_path, lines)).to_geodataframe()
    for number, row in enumerate(rows, 1):
        own, found = roads[roads.road_id.str.startswith(f"{number}:")], []
        for road in own.head(1).itertuples():
            lanes = "?" if road.lanes_guessed else f"{road.lanes:g}"
            speed = "?" if road.speed_guessed else f"{road.speed_limit_kmh:g}"
            found = ["".join(own.road_id.str[-1]), road.highway, lanes, speed, *road.name.split()]
        assert found == row.split(" =")[1].split(), row
