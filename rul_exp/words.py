"""Numbers as a planner would say them."""


def amount(value: float) -> str:
    """Whole from 10 up, and two significant digits below."""
    return f"{value:,.0f}" if abs(value) >= 9.95 else f"{value:.2g}"


def percentage(probability: float) -> str:
    if not 0.001 <= probability <= 0.999:
        return "<0.1%" if probability < 0.5 else ">99.9%"
    return f"{probability:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def significant(value: float) -> str:
    """To three digits, or whole if it has more."""
    return f"{value:.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:#.3g}".removesuffix(".")
