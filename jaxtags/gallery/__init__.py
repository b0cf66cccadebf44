"""Models to run with `model=NAME`, to copy and to subclass. Each uses only the public interface."""
