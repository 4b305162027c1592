"""Pictures of explanations, of health, and of what a model learnt."""

from pathlib import Path

from fabwatch import Explanation

__all__ = ["save_explanation"]


def save_explanation(explanation: Explanation, path: Path | str) -> None:
    """Draw an explanation to a .png, .svg, .pdf or .html file. Another suffix raises ValueError."""
    # Imported here because the views import this package.
    from fabwatch_console.charts.canvas import picture
    from fabwatch_console.charts.explanation import draw_captioned
    from fabwatch_console.views.explanation import explanation_document

    path = Path(path)
    suffix = path.suffix.lower()
    if suffix == ".html":
        path.write_text(explanation_document(explanation), encoding="utf-8")
    elif suffix in (".png", ".svg", ".pdf"):
        path.write_bytes(picture(lambda figure: draw_captioned(figure, explanation), suffix[1:]))
    else:
        raise ValueError(f"cannot draw to {path.name!r}; end the name in .png, .svg, .pdf or .html")
