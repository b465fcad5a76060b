//! Which access flags a member may have.
//!
//! Before version 037, ART only warns of what old compilers got wrong about interfaces and
//! constructors, so those rules apply to newer files alone.

use super::require;
use crate::Result;
use crate::dex::AccessFlags as Access;

const JAVA_FLAGS: u32 = 0xffff;

/// What the rules need to know besides a member's flags.
#[derive(Clone, Copy)]
pub(super) struct Context {
    pub(super) is_in_interface: bool,
    pub(super) is_strict: bool,
}

/// What a method is, by its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Ordinary,
    Constructor,
    ClassInitializer,
}

fn common(access: Access, allowed: u32) -> Result<()> {
    require!(access.0 & !allowed == 0, "has unknown access flags");
    let visibility = Access::PUBLIC | Access::PRIVATE | Access::PROTECTED;
    require!(
        (access.0 & visibility.0).count_ones() <= 1,
        "is more than one of public, protected and private"
    );
    Ok(())
}

pub(super) fn field(access: Access, is_in_static_list: bool, context: Context) -> Result<()> {
    common(access, JAVA_FLAGS)?;
    require!(
        access.contains(Access::STATIC) == is_in_static_list,
        "is in the wrong list of static and instance fields"
    );
    if !context.is_in_interface {
        require!(!access.contains(Access::VOLATILE | Access::FINAL), "is both volatile and final");
    } else if context.is_strict {
        let is_constant = access.contains(Access::PUBLIC | Access::STATIC | Access::FINAL)
            && !access.intersects(Access::VOLATILE | Access::TRANSIENT | Access::ENUM);
        require!(is_constant, "is in an interface, but not just public, static and final");
    }
    Ok(())
}

pub(super) fn method(
    access: Access,
    role: Role,
    is_in_direct_list: bool,
    has_code: bool,
    context: Context,
) -> Result<()> {
    common(access, JAVA_FLAGS | (Access::CONSTRUCTOR | Access::DECLARED_SYNCHRONIZED).0)?;
    let is_special = role != Role::Ordinary;
    require!(
        is_special || !access.contains(Access::CONSTRUCTOR),
        "is flagged as a constructor, but not named as one"
    );
    let is_direct = is_special || access.intersects(Access::STATIC | Access::PRIVATE);
    require!(is_direct == is_in_direct_list, "is in the wrong list of direct and virtual methods");

    let is_bodiless = access.intersects(Access::ABSTRACT | Access::NATIVE);
    require!(has_code || is_bodiless, "has no code, but is neither abstract nor native");
    require!(!has_code || !is_bodiless, "has code, but is abstract or native");
    let implies_body = Access::PRIVATE
        | Access::STATIC
        | Access::FINAL
        | Access::NATIVE
        | Access::STRICT
        | Access::SYNCHRONIZED;
    require!(
        !(access.contains(Access::ABSTRACT) && access.intersects(implies_body)),
        "is abstract, with a flag that implies a body"
    );
    let not_for_constructors =
        Access::STATIC | Access::FINAL | Access::SYNCHRONIZED | Access::BRIDGE;
    require!(
        !(role == Role::Constructor && has_code && access.intersects(not_for_constructors)),
        "is a constructor, but static, final, synchronized or a bridge"
    );

    if context.is_strict {
        require!(!is_special || has_code, "is a constructor without code");
        require!(
            role != Role::ClassInitializer || access.contains(Access::STATIC),
            "is a class initializer, but not static"
        );
    }
    if context.is_strict && context.is_in_interface {
        require!(
            access.intersects(Access::PUBLIC | Access::STATIC | Access::PRIVATE),
            "is a virtual method of an interface, but not public"
        );
        require!(
            has_code || access.contains(Access::PUBLIC | Access::ABSTRACT),
            "is an interface method without code, but not public and abstract"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_files_may_break_the_rules_of_interfaces() {
        let context = |is_strict| Context { is_in_interface: true, is_strict };
        assert!(field(Access::STATIC, true, context(false)).is_ok());
        assert!(field(Access::STATIC, true, context(true)).is_err());
        assert!(method(Access::ABSTRACT, Role::Ordinary, false, false, context(false)).is_ok());
        assert!(method(Access::ABSTRACT, Role::Ordinary, false, false, context(true)).is_err());
    }
}
