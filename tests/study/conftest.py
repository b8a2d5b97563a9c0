from tests.study.helpers import no_figures  # noqa: F401
