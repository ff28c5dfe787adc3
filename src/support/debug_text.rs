//! `Debug` text that stays the same as a type grows, since the scene's digest hashes it.

/// Implements `Debug` as `derive` would, except that `field => option` prints the content of
/// `option`, and leaves the field out if that is `None`. A new field that is left out where it is
/// not in use keeps the digests of stored shards valid.
macro_rules! stable_debug {
    ($type:ident: $($field:ident $(=> $option:expr)?),+ $(,)?) => {
        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                // The pattern has no `..`, so a new field cannot be forgotten.
                let Self { $($field),+ } = self;
                let mut text = f.debug_struct(stringify!($type));
                $(if let Some(value) = Some($field)$(.and($option))? {
                    text.field(stringify!($field), value);
                })+
                text.finish()
            }
        }
    };
}
pub(crate) use stable_debug;
