"""Give a calibrated shape the location and scale that PELVE leaves free."""

from collections.abc import Mapping

from pelve_frames._core.checks import LARGEST_VALUE, PELVE_ROUNDING, check_number, check_probability
from pelve_frames.models._calibration.model import CalibratedModel
from pelve_frames.models._calibration.targets import SMALLEST_EPS
from pelve_frames.models._model import TailModel

Scale = Mapping[float, float] | TailModel | None


def _through(
    shape: CalibratedModel, low: float, high: float, top: float, bottom: float
) -> CalibratedModel:
    """Scale so that VaR is `top` at the tail probability `low`, and `bottom` at `high`."""
    fall = shape._fall(low, high)
    if not fall:
        raise ValueError(
            f"the targets make VaR equal at eps={low:g} and eps={high:g}, so these cannot set the "
            "scale; give VaR at two levels between which it falls"
        )
    if top <= bottom:
        raise ValueError(
            f"VaR is a loss and must fall as eps rises, got {top:g} at eps={low:g} and {bottom:g} "
            f"at eps={high:g}; check the signs and the order"
        )
    return shape._scaled((top - bottom) / fall, low, top)


def _to_model(shape: CalibratedModel, low: float, high: float, other: TailModel) -> CalibratedModel:
    top, bottom = (check_number("VaR", other.value_at_risk(eps)) for eps in (low, high))
    if shape._fall(low, high):
        return _through(shape, low, high, top, bottom)
    if not (own := shape._excess(low) / low):  # a constant
        return shape._scaled(1.0, low, top)
    theirs = check_number("ES", other.expected_shortfall(low)) - top
    if theirs <= 0:
        raise ValueError(
            f"`scale_to` has a flat tail at eps={low:g}, which sets no scale; give two VaRs instead"
        )
    return shape._scaled(theirs / own, low, top)


def _check_point(shape: CalibratedModel, prob: object, value: object) -> tuple[float, float]:
    eps = check_probability("eps", prob)
    var = check_number(f"VaR at eps={eps:g}", value)
    if not SMALLEST_EPS <= eps <= shape.arbitrary_beyond * (1 + PELVE_ROUNDING):
        raise ValueError(
            f"`scale_to` has a VaR at eps={eps:g}, where the targets say nothing; use a level from "
            f"{SMALLEST_EPS:g} to {shape.arbitrary_beyond:.12g}"
        )
    if abs(var) > LARGEST_VALUE:
        raise ValueError(f"VaR must be at most {LARGEST_VALUE:g} in size, got {var:g}; rescale it")
    return eps, var


def scaled(shape: CalibratedModel, low: float, high: float, scale_to: Scale) -> CalibratedModel:
    """A model in `scale_to` is matched at `low` and `high`, which are equal for a single target."""
    if scale_to is None:
        spread = shape._excess(low) / low or shape._fall(low, high) or 1.0
        return shape._scaled(1 / spread, low, 1.0)
    if isinstance(scale_to, TailModel):
        return _to_model(shape, low, high, scale_to)
    if not isinstance(scale_to, Mapping):
        raise TypeError(
            "`scale_to` must map eps to VaR or be a tail model, such as `from_sample(losses)`, "
            f"got {type(scale_to).__name__}"
        )
    points = sorted(_check_point(shape, *point) for point in scale_to.items())
    is_constant = not shape._excess(1.0)
    if is_constant and len({var for _, var in points}) == 1:
        return shape._scaled(1.0, *points[0])
    if len(points) == 1 and low == high:
        [(eps, var)] = points
        if var <= 0:
            raise ValueError(f"a lone VaR must be a positive loss, got {var:g}; or give two VaRs")
        points = sorted([(eps, var), (1.0, 0.0)])  # the least loss is 0
    if len(points) != 2:
        raise ValueError(
            f"`scale_to` must hold two VaRs, one each for location and scale, got {len(points)}"
        )
    (low, top), (high, bottom) = points
    return _through(shape, low, high, top, bottom)
