//! Who watches what, what each was told, and what goes next.

mod settings;

pub(crate) use settings::Settings;
