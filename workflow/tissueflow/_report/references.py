"""The works that the methods paragraph may cite, by the form in which it cites them."""

REFERENCES = {
    "Ashburner, 2000": (
        "Ashburner J (2000). Image segmentation. Chapter 5 of Computational neuroanatomy. PhD "
        "thesis, University College London."
    ),
    "Ashburner and Ridgway, 2013": (
        "Ashburner J, Ridgway GR (2013). Symmetric diffeomorphic modeling of longitudinal "
        "structural MRI. Frontiers in Neuroscience 6, 197."
    ),
    "Cocosco, 2002": (
        "Cocosco CA (2002). Automatic generation of training data for brain tissue classification "
        "from MRI. Master's thesis, McGill University."
    ),
    "Desikan et al., 2006": (
        "Desikan RS, Ségonne F, Fischl B, et al. (2006). An automated labeling system for "
        "subdividing the human cerebral cortex on MRI scans into gyral based regions of interest. "
        "NeuroImage 31(3), 968-980."
    ),
    "Fisch et al., 2024": (
        "Fisch L, Zumdick S, Barkhau C, et al. (2024). deepbet: Fast brain extraction of "
        "T1-weighted MRI using convolutional neural networks. Computers in Biology and Medicine "
        "179, 108845."
    ),
    "Fonov et al., 2011": (
        "Fonov V, Evans AC, Botteron K, et al. (2011). Unbiased average age-appropriate atlases "
        "for pediatric studies. NeuroImage 54(1), 313-327."
    ),
    "Fortin et al., 2018": (
        "Fortin JP, Cullen N, Sheline YI, et al. (2018). Harmonization of cortical thickness "
        "measurements across scanners and sites. NeuroImage 167, 104-120."
    ),
    "Gorgolewski et al., 2011": (
        "Gorgolewski K, Burns CD, Madison C, et al. (2011). Nipype: a flexible, lightweight and "
        "extensible neuroimaging data processing framework in Python. Frontiers in "
        "Neuroinformatics 5, 13."
    ),
    "John et al., 2003": (
        "John NM, Kabuka MR, Ibrahim MO (2003). Multivariate statistical model for 3D image "
        "segmentation with application to medical images. Journal of Digital Imaging 16, 365-377. "
        "doi:10.1007/s10278-003-1664-9."
    ),
    "Johnson et al., 2007": (
        "Johnson WE, Li C, Rabinovic A (2007). Adjusting batch effects in microarray expression "
        "data using empirical Bayes methods. Biostatistics 8(1), 118-127."
    ),
    "Mölder et al., 2021": (
        "Mölder F, Jablonski KP, Letcher B, et al. (2021). Sustainable data analysis with "
        "Snakemake. F1000Research 10, 33."
    ),
    "Van Leemput et al., 1999": (
        "Van Leemput K, Maes F, Vandermeulen D, Suetens P (1999). Automated model-based tissue "
        "classification of MR images of the brain. IEEE Transactions on Medical Imaging "
        "18, 897-908."
    ),
    "Vercauteren et al., 2007": (
        "Vercauteren T, Pennec X, Perchant A, Ayache N (2007). Non-parametric diffeomorphic image "
        "registration with the demons algorithm. Proceedings of MICCAI 2007."
    ),
    "Williamson et al., 2002": (
        "Williamson DC, Thacker NA, Williams SR, Pokric M (2002). Partial volume tissue "
        "segmentation using grey-level gradient. MIUA 2002; Tina Memo 2002-006."
    ),
}
