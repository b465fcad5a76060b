//! What is thrown when a member is denied or missing.

use crate::names::DexStr;
use crate::scan::program::Symbol;

/// The class of the exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::scan) enum Failure {
    FieldError,
    MethodError,
    FieldException,
    MethodException,
    /// From `Class.newInstance`.
    Instantiation,
    /// From a look-up that is itself called by reflection.
    InvocationTarget,
    /// From a field updater, which wraps the checked exception.
    Runtime,
}

impl Failure {
    /// That of an instruction which names the member of `row`.
    pub(in crate::scan) fn of_linking(row: Symbol) -> Self {
        if row.is_method() { Self::MethodError } else { Self::FieldError }
    }

    /// The simple name of the class.
    pub(in crate::scan) fn name(self) -> &'static str {
        match self {
            Self::FieldError => "NoSuchFieldError",
            Self::MethodError => "NoSuchMethodError",
            Self::FieldException => "NoSuchFieldException",
            Self::MethodException => "NoSuchMethodException",
            Self::Instantiation => "InstantiationException",
            Self::InvocationTarget => "InvocationTargetException",
            Self::Runtime => "RuntimeException",
        }
    }

    /// Whether a handler for the class with this descriptor catches some failed access.
    pub(super) fn is_any_a(class: DexStr<'_>) -> bool {
        let failures =
            [Self::FieldError, Self::MethodError, Self::FieldException, Self::MethodException];
        failures.iter().any(|it| it.is_a(class)) || class == "Ljava/lang/ClassNotFoundException;"
    }

    /// Whether a handler for the class with this descriptor catches it.
    pub(super) fn is_a(self, class: DexStr<'_>) -> bool {
        let superclasses: &[&str] = match self {
            Self::FieldError | Self::MethodError => {
                &["IncompatibleClassChangeError", "LinkageError", "Error", "Throwable"]
            }
            Self::Runtime => &["Exception", "Throwable"],
            _ => &["ReflectiveOperationException", "Exception", "Throwable"],
        };
        let name = class.as_bytes().strip_prefix(b"Ljava/lang/").unwrap_or_default();
        let name = name.strip_prefix(b"reflect/").unwrap_or(name).strip_suffix(b";");
        superclasses.iter().chain([&self.name()]).any(|it| Some(it.as_bytes()) == name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_handler_catches_its_class_and_what_is_below_it() {
        let catches = |class: &str, failure: Failure| failure.is_a(DexStr::new(class.as_bytes()));
        assert!(catches("Ljava/lang/LinkageError;", Failure::FieldError));
        assert!(catches(
            "Ljava/lang/reflect/InvocationTargetException;",
            Failure::InvocationTarget
        ));
        assert!(!catches("Ljava/lang/Exception;", Failure::MethodError));
        assert!(!catches("Ljava/lang/NoSuchMethodException;", Failure::Instantiation));
        assert!(!catches("Ljava/lang/ReflectiveOperationException;", Failure::Runtime));
        assert!(!catches("Lapp/Exception;", Failure::Runtime));
    }
}
