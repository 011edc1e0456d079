# With `anatomy.enabled`. These take the first method's results, and the warp.

ANATOMY = study.config["anatomy"]["enabled"]


rule label_atlas:
    """Fit the atlas of structures and cortical regions to the template, once for the study."""
    input:
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
    output:
        zones_file=work("atlas/zones.nii.gz"),
        measures_file=work("atlas/label_atlas.json"),
    log:
        work("atlas/logs/label_atlas.log"),
    localrule: True
    params:
        is_icbm=SPACE != "template",
        settings=settings("anatomy"),
    shell:
        interface("FitLabelAtlas")


rule parcellate:
    """Label the structures and the cortical regions, and measure their volumes."""
    input:
        exported("measures_file"),
        rules.warp.output.measures_file,
        in_file=linked(exported("preproc_file")),
        denoised_file=rules.correct.output.out_file,
        tissues_file=linked(exported("dseg_file")),
        mask_file=linked(exported("mask_file")),
        lesions_file=linked(exported("lesion_mask_file")),
        to_template_file=linked(rules.warp.output.to_template_file),
        to_scan_file=linked(rules.warp.output.to_scan_file),
        template_file=rules.atlas.output.template_file,
        atlas_priors_file=rules.atlas.output.priors_file,
        zones_file=rules.label_atlas.output.zones_file,
    output:
        dseg_file=result("parcellate", "desc-aparcaseg_dseg.nii.gz"),
        names_file=result("parcellate", "desc-aparcaseg_dseg.tsv"),
        picture=result("parcellate", "structures.webp"),
        labels_file=work("{scan}/structures_dseg.nii.gz"),
        measures_file=work("{scan}/parcellate.json"),
    log:
        work("{scan}/logs/parcellate.log"),
    resources:
        **cost(seconds_per_megavoxel=0.5),
    shell:
        interface("Parcellate")


rule thickness:
    """Measure the cortex, as a map and by region."""
    input:
        exported("measures_file"),
        in_file=linked(exported("preproc_file")),
        denoised_file=rules.correct.output.out_file,
        tissues_file=linked(exported("dseg_file")),
        mask_file=linked(exported("mask_file")),
        lesions_file=linked(exported("lesion_mask_file")),
        structures_file=rules.parcellate.output.labels_file,
    output:
        map_file=result("thickness", "thickness.nii.gz"),
        picture=result("thickness", "thickness.webp"),
        measures_file=work("{scan}/thickness.json"),
    log:
        work("{scan}/logs/thickness.log"),
    resources:
        **cost(seconds_per_megavoxel=0.5),
    shell:
        interface("MeasureThickness")


rule warp_thickness:
    """Carry the thickness map to the template, for voxel-wise statistics."""
    input:
        rules.thickness.output.measures_file,
        rules.warp.output.measures_file,
        in_file=linked(rules.thickness.output.map_file),
        to_template_file=linked(rules.warp.output.to_template_file),
        to_scan_file=linked(rules.warp.output.to_scan_file),
        template_file=rules.atlas.output.template_file,
    output:
        map_file=result("warp_thickness", f"space-{SPACE}_thickness.nii.gz"),
        measures_file=work("{scan}/warp_thickness.json"),
    log:
        work("{scan}/logs/warp_thickness.log"),
    resources:
        **cost(seconds_per_megavoxel=0.1),
    params:
        settings=settings("template_space"),
    shell:
        interface("WarpThickness")
