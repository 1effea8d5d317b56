//! Who watches what, what each was told, and what goes next.
