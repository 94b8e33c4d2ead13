"""Run by a Python that has QGIS: open a folder of results, draw it, and print what QGIS made of it as JSON."""

import json
import sqlite3
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize


def describe(layer):
    renderer = layer.renderer()
    about = {
        "name": layer.name(),
        "valid": layer.isValid(),
        "source": layer.source(),
        "renderer": renderer and renderer.type(),
    }
    if isinstance(layer, QgsVectorLayer) and renderer:
        context = QgsRenderContext()
        context.expressionContext().setFields(layer.fields())
        renderer.startRender(context, layer.fields())
        about["undrawn"] = 0
        for feature in layer.getFeatures():
            context.expressionContext().setFeature(feature)
            about["undrawn"] += renderer.symbolForFeature(feature, context) is None
        renderer.stopRender(context)
        about["legend"] = [item.label() for item in renderer.legendSymbolItems()]
    return about


def main(folder, picture):
    project = QgsProject.instance()
    opened = project.read(str(folder / "project.qgz"))
    with sqlite3.connect(folder / "results.gpkg") as database:
        names = [row[0] for row in database.execute("SELECT table_name FROM gpkg_geometry_columns")]
    alone = [QgsVectorLayer(f"{folder / 'results.gpkg'}|layername={name}", name, "ogr") for name in names]
    rasters = [QgsRasterLayer(str(path), path.stem) for path in folder.glob("rasters/*.tif")]
    settings = QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1200, 900))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    found = {"project": project.mapLayers().values(), "alone": alone, "rasters": rasters}
    facts = {key: [describe(layer) for layer in layers] for key, layers in found.items()}
    print(json.dumps({"opened": opened, "title": project.title(), "crs": project.crs().isValid(), **facts}))
    project.clear()


application = QgsApplication([], False)
application.initQgis()
main(Path(sys.argv[1]), sys.argv[2])
