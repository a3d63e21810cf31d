"""Every import path and name of releases 0.1 and 0.2 that lives elsewhere today.

Paths are below `rul_exp`. An entry without a colon is a module, and gives the very module of today,
so that classes and patches are shared. `module:Name` is a name that has left that module.
"""

MOVED = {
    "advice": "answering.advice",
    "predictor": "answering.predictor",
    "pyfunc": "answering.pyfunc",
    "storage": "answering.storage",
    "experiment": "fitting.experiment",
    "plan": "fitting.plan",
    "soundness": "fitting.soundness",
    "split": "models.split",
    "moved": "_compat.finder",
    "training.member": "networks.member",
    "training.windows": "networks.windows",
    "blend.blend": "_compat.blend",
    "blend.committee": "_compat.committee",
    "blend.damage": "models.blend.augmentation",
    "blend.newness": "models.blend.prior_use",
    "blend.sharpening": "models.blend.sharpening",
    "blend.weights": "models.blend.weights",
    "fitting.background": "models.blend.background",
    "fitting.split": "models.split",
    "blend:Blend": "_compat.blend:Blend",
    "models.blend.prior_use:Newness": "models.blend.prior_use:PriorUse",
    "answering.predictor:Outlook": "answering.outlook:Outlook",
}
