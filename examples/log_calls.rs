//! Makes every method of an app log its own signature: `log_calls IN.apk OUT.apk`.

use dexveil::dex::model::Item;
use dexveil::dex::{Opcode, Registers};
use dexveil::{Silent, container::Container, transform::Editor};

const LOG: &str = "Landroid/util/Log;->d(Ljava/lang/String;Ljava/lang/String;)I";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, input, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: log_calls IN.apk OUT.apk".into());
    };
    let app = Container::open(input)?;
    let mut editor = Editor::new(&app)?.spill(true);
    let (log, tag) = (editor.symbols().parse_method(LOG)?, editor.symbols().string("trace"));
    editor.edit_each(|class, symbols| {
        for method in &mut class.methods {
            let Some(mut body) = method.body(symbols)? else { continue };
            let name = symbols.string(&symbols.method_signature(method.key).to_string());
            // The registers below the parameters hold nothing yet when a method starts.
            let free = if body.parameters().start >= 2 { 0 } else { body.add_registers(2)?.start };
            let load =
                |at, text| Item::instruction(Opcode::CONST_STRING, Registers::range(at, 1), text);
            let call =
                Item::instruction(Opcode::INVOKE_STATIC_RANGE, Registers::range(free, 2), log);
            body.items.splice(..0, [load(free, tag), load(free + 1, name), call]);
            method.code = Some(body.pack()?);
        }
        Ok(())
    })?;
    editor.finish(&Silent)?.write_to(output)?;
    println!("wrote {output}; sign it before installing it");
    Ok(())
}
