"""From a model to draws, and the choice among models. It knows no job, config or folder."""
