"""Controllers of finite order on the exact rod, and the devices' positions."""

__all__: list[str] = []
