import gallery
import pytest
from matplotlib.image import imread


@pytest.mark.parametrize("script", gallery.SCRIPTS, ids=lambda script: script.stem)
def test_the_example_passes_its_own_checks_and_draws_a_picture(script):
    assert "assert " in script.read_text("utf-8")
    assert imread(gallery.run(script))[..., :3].std() > 0.05


def test_the_gallery_shows_every_example():
    page = (gallery.DOCS / "gallery.md").read_text("utf-8")
    assert gallery.SCRIPTS
    assert not [script for script in gallery.SCRIPTS if f"/{script.stem}.png" not in page]
