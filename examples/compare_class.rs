//! Names the methods in which two builds of a class differ: `compare_class OLD NEW CLASS`.

use dexveil::{container::Container, transform::Editor};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, old, new, name] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: compare_class OLD NEW CLASS".into());
    };
    let (old, new) = (Container::open(old)?, Container::open(new)?);
    // Classes can be compared only if one editor has imported both.
    let editor = Editor::new(&old)?;
    let symbols = editor.symbols();
    let before = editor.class(name)?.ok_or("the old file lacks the class")?;
    let after = editor.import(&new, name)?.ok_or("the new file lacks the class")?;

    for method in &after.methods {
        match before.methods.iter().find(|old| old.key == method.key) {
            Some(old) if old.is_equivalent(method, symbols) => {}
            Some(_) => println!("changed {}", symbols.method_signature(method.key)),
            None => println!("added   {}", symbols.method_signature(method.key)),
        }
    }
    for method in &before.methods {
        if after.methods.iter().all(|new| new.key != method.key) {
            println!("removed {}", symbols.method_signature(method.key));
        }
    }
    Ok(())
}
