"""The battery management system. It sees readings and the nominal cell, and no more."""
