"""Cross-validation that keeps everything with the same stimulus on one side."""

from collections.abc import Sequence

from hearsim.attention.trials import Trial


def stimulus_folds(trials: Sequence[Trial], max_folds: int) -> list[set[int]]:
    """The stimuli that each fold holds out. Where there are the listener's own trials, a prior's do not count."""
    heaviest = max((trial.weight for trial in trials), default=1)
    stimuli = sorted({trial.stimulus for trial in trials if trial.weight == heaviest})
    n_folds = min(max_folds, len(stimuli))
    return [set(stimuli[fold::n_folds]) for fold in range(n_folds)]
