"""Amplification for a hearing loss: audiograms, prescriptions, compression and the limiter."""

from hearsim.fitting.base import Fitting, NoFitting
from hearsim.fitting.camfit import CamfitFitting
from hearsim.fitting.nal_r import NalRFitting

FITTINGS: dict[str, type[Fitting]] = {"camfit": CamfitFitting, "nal-r": NalRFitting, "none": NoFitting}

__all__ = ["FITTINGS", "CamfitFitting", "Fitting"]
