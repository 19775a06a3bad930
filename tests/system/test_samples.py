"""The samples of the reference pages work, and so do those that an earlier release gave its users."""

import pytest

from samples import BLOCK, REFERENCE, run_samples
from support import FIXTURES, ROOT

pytestmark = pytest.mark.system


@pytest.mark.parametrize("page", [page for page in REFERENCE if BLOCK.search(page.read_text())], ids=lambda p: p.stem)
def test_a_reference_page(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run_samples(page, tmp_path)


def test_the_python_page_of_the_first_release(tmp_path):
    """The fixture is that release's docs/python.md. Never edit it."""
    run_samples(FIXTURES / "python-7ede9cf.md", tmp_path)
