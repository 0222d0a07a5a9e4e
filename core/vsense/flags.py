"""The stable words in an estimate's `flags` and `excluded`, and what they mean."""

FLAGS = {
    "channels_excluded": "Some channels are not being used.",
    "gaps": "Samples are missing; the rest were fitted.",
    "high_misfit": "The model does not explain the readings. Check the sensors, the model and the load regions.",
    "noise_understated": "The readings cannot be fitted within the stated noise, so the load is unreliable.",
    "not_converged": "The iteration stopped before it had converged.",
    "load_outside_regions": "Much of the modal force lies outside the load regions, so the load is unreliable.",
    "solver_error": "The solve failed; the log says why.",
}
