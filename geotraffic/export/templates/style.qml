{% from "qgis_style.xml" import style %}
<!DOCTYPE qgis>
<qgis version="3.22.0" styleCategories="Symbology|Labeling|Temporal" labelsEnabled="1">
{{ style(styled, side, c) }}
</qgis>
