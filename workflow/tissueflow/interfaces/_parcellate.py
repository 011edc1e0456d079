from tissueflow._algorithms.brain import Measures
from tissueflow._algorithms.parcellate.names import OTHER_CSF
from tissueflow._algorithms.parcellate.parcellate import parcellate
from tissueflow._algorithms.parcellate.zones import LabelAtlas
from tissueflow._cohort.tsv import format_table
from tissueflow._errors import ScanError, naming
from tissueflow._files.intermediates import read_stored, write_volume
from tissueflow._files.store import write_bytes, write_text
from tissueflow._report.anatomy_pictures import structures_picture
from tissueflow.interfaces._base import Stage, StageOutputs, file, needed
from tissueflow.interfaces._labelled import Labelled, LabelledInputs
from tissueflow.interfaces._prepared_atlas import AtlasInputs, load_prepared_atlas
from tissueflow.interfaces._warped import WarpInputs, load_warp


class ParcellateInputs(LabelledInputs, WarpInputs, AtlasInputs):
    zones_file = needed(desc="from FitLabelAtlas")


class ParcellateOutputs(StageOutputs):
    dseg_file = file(desc="structures and cortical regions by FreeSurfer's numbers")
    names_file = file(desc="a TSV of those numbers and their names")
    labels_file = file(desc="the same image on the brain's box, for later stages")
    picture = file(desc="the regions on the scan")


class Parcellate(Stage):
    """Label the structures and cortical regions, and measure their volumes."""

    input_spec, output_spec, stage = ParcellateInputs, ParcellateOutputs, "parcellate"

    def _compute(self) -> Measures:
        inputs, labelled = self.inputs, Labelled(self.inputs)
        stored, image = read_stored(inputs.zones_file), labelled.scan.image
        if "names" not in stored.notes:
            raise ScanError(f"{inputs.zones_file}: pass your atlas through FitLabelAtlas first.")
        regions = LabelAtlas(stored.volume, dict(stored.notes["names"]))
        warp, atlas = load_warp(inputs), load_prepared_atlas(inputs)
        with naming(inputs.in_file):
            found = parcellate(labelled.scan, warp, atlas, regions)

        labelled.write(self._out("dseg_file", "desc-aparcaseg_dseg.nii.gz"), found.labels)
        named = sorted((regions.names | {OTHER_CSF: "CSF"}).items())
        table = format_table(("index", "name"), ({"index": n, "name": text} for n, text in named))
        write_text(self._out("names_file", "desc-aparcaseg_dseg.tsv"), table)
        path = self._out("labels_file", "structures_dseg.nii.gz")
        write_volume(path, image.with_data(found.labels), names=list(regions.names.items()))
        write_bytes(
            self._out("picture", "structures.webp"), structures_picture(image, found.labels)
        )
        return found.measures
