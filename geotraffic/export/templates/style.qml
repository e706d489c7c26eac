{% from "qgis_style.xml" import style %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology|Temporal">
{{ style(styled, side, c) }}
</qgis>
