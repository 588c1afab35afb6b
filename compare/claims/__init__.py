"""The statements of the paper, section by section, and the evidence on each."""

__all__: list[str] = []
