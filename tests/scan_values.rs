//! `dexveil scan`: names that travel through containers, decoders, lambdas and mirror classes, and
//! the account that is kept of every look-up.

mod scanning;
mod support;

use scanning::{
    NOTHING, add_platform, class, constructor, found, found_in, main_class, members, method,
    report, sandbox,
};
use serde_json::{Value, json};

const GADGET: &str = "const-class v0, @Gadget";
const MAP: &str = "Ljava/util/Map;";
const PUT: &str = "invoke-interface {v2, v3, v4}, Ljava/util/Map;->put(@Object@Object)@Object";
const NEW_MAP: &str =
    "new-instance v2, Ljava/util/HashMap; | invoke-direct {v2}, Ljava/util/HashMap;-><init>()V";

/// Looks up the field of `Gadget` that the last call has named.
const BY_RESULT: &str = "RESULT v1 | const-class v0, @Gadget | FIELD v0, v1";

fn scan(classes: &[String]) -> Value {
    let sandbox = sandbox(classes);
    add_platform(&sandbox);
    report(&sandbox, "app.dex --platform platform.dex --unresolved")
}

/// The members that are found, and how many look-ups stay unresolved.
#[track_caller]
fn outcome(body: &str, others: &str) -> (Vec<String>, usize) {
    let report = scan(&[main_class(body, others)]);
    (members(&report), report["unresolved"].as_array().unwrap().len())
}

fn only(member: &str) -> (Vec<String>, usize) {
    (vec![member.to_owned()], 0)
}

const UNRESOLVED: (Vec<String>, usize) = (Vec::new(), 1);

fn put(key: &str, value: &str) -> String {
    format!("const-string v3, \"{key}\" | const-string v4, \"{value}\" | {PUT}")
}

fn get(key: &str) -> String {
    format!("const-string v3, \"{key}\" | invoke-interface {{v2, v3}}, {MAP}->get(@Object)@Object")
}

#[test]
fn each_call_ends_in_exactly_one_way() {
    let body = format!(
        "{GADGET} | const-string v1, \"mA\" | FIELD v0, v1
        const-string v1, \"start\" | const/4 v2, 0 | METHOD v0, v1, v2
        sget-object v1, Lx/Y;->name:@String | FIELD v0, v1
        const/4 v1, 0 | FIELD v0, v1
        invoke-virtual {{v0}}, @Class->getDeclaredFields()[@Field
        const-class v0, @Main | invoke-virtual {{v0}}, @Class->getDeclaredFields()[@Field"
    );
    let report = scan(&[main_class(&body, "")]);
    let expected = json!({"total": 6, "found": 1, "harmless": 2, "missing": 0, "unresolved": 3});
    assert_eq!(report["lookups"], expected);
    assert_eq!(report["unresolved"].as_array().unwrap().len(), 3);
}

#[test]
fn a_name_survives_many_writers_and_then_becomes_unresolved() {
    let with_writers = |ty: &str, count: usize| {
        let store = |n| {
            let name = if n == count { "mA" } else { "other" };
            method(
                &format!("static w{n}()V"),
                &format!("const-string v0, \"{name}\" | sput-object v0, @Main->f:{ty}"),
            )
        };
        let writers: String = (1..=count).map(store).collect();
        outcome(
            &format!("{GADGET} | sget-object v1, @Main->f:{ty} | FIELD v0, v1"),
            &format!(".field static f:{ty} = \"start\"\n{writers}"),
        )
    };
    assert_eq!(with_writers("@String", 65), only("Gadget.mA"));
    assert_eq!(with_writers("@Object", 64), only("Gadget.mA"));
    assert_eq!(with_writers("@Object", 65), UNRESOLVED);
}

#[test]
fn a_caller_that_is_not_seen_leaves_the_look_up_unresolved_too() {
    let members = method("onName(@String)V", &format!("{GADGET} | FIELD v0, p1"))
        + &method(
            "run()V",
            "const-string v1, \"mA\" | invoke-virtual {p0, v1}, @Main->onName(@String)V",
        );
    let report = scan(&[class("@Main", "Landroid/app/Activity;", &members)]);
    assert_eq!(
        (report["findings"].as_array().unwrap().len(), &report["lookups"]["unresolved"]),
        (1, &json!(1))
    );
}

#[test]
fn a_map_gives_the_value_of_its_key() {
    let filled = format!("{NEW_MAP} | {} | {}", put("a", "mA"), put("b", "mB"));
    assert_eq!(outcome(&format!("{filled} | {} | {BY_RESULT}", get("b")), ""), only("Gadget.mB"));
    assert_eq!(outcome(&format!("{filled} | {} | {BY_RESULT}", get("c")), ""), UNRESOLVED);
    let each = format!(
        "{filled} | invoke-interface {{v2}}, {MAP}->values()Ljava/util/Collection; | RESULT v2
        invoke-interface {{v2}}, Ljava/util/Collection;->iterator()Ljava/util/Iterator; | RESULT v2
        invoke-interface {{v2}}, Ljava/util/Iterator;->next()@Object | {BY_RESULT}"
    );
    assert_eq!(found(&each, ""), ["Gadget.mA", "Gadget.mB"]);
}

#[test]
fn what_other_methods_add_to_a_container_is_found() {
    let field = format!("@Main->map:{MAP}");
    let others = format!(".field static map:{MAP}\n")
        + &method(
            "static constructor <clinit>()V",
            &format!("{NEW_MAP} | sput-object v2, {field}"),
        )
        + &method(
            "static add(@String@String)V",
            &format!("sget-object v2, {field} | move-object v3, p0 | move-object v4, p1 | {PUT}"),
        );
    let add = |key, value| {
        format!(
            "const-string v3, \"{key}\" | const-string v4, \"{value}\" | invoke-static {{v3, v4}}, @Main->add(@String@String)V"
        )
    };
    let body = format!(
        "{} | {} | sget-object v2, {field} | {} | {BY_RESULT}",
        add("a", "mA"),
        add("b", "mB"),
        get("a")
    );
    assert_eq!(outcome(&body, &others), only("Gadget.mA"));

    let store = |at, name| {
        format!(
            "sget-object v2, @Main->names:[@String | const/4 v3, {at} | const-string v4, \"{name}\" | aput-object v4, v2, v3"
        )
    };
    let others = ".field static names:[@String\n".to_owned()
        + &method(
            "static constructor <clinit>()V",
            "const/4 v0, 2 | new-array v0, v0, [@String | sput-object v0, @Main->names:[@String",
        )
        + &method("static fill()V", &format!("{} | {}", store(0, "mA"), store(1, "mB")));
    let body = format!(
        "{GADGET} | sget-object v1, @Main->names:[@String | const/4 v2, 1 | aget-object v1, v1, v2 | FIELD v0, v1"
    );
    assert_eq!(outcome(&body, &others), only("Gadget.mB"));
}

#[test]
fn an_array_that_a_helper_fills_or_changes_is_unresolved() {
    let body = format!(
        "const/4 v1, 1 | new-array v1, v1, [@String | invoke-static {{v1}}, @Main->fill([@String)V
        const/4 v2, 0 | aget-object v1, v1, v2 | {GADGET} | FIELD v0, v1"
    );
    assert_eq!(outcome(&body, &method("static fill([@String)V", "")), UNRESOLVED);
    let body = format!(
        "const-string v1, \"mA\" | invoke-virtual {{v1}}, @String->toCharArray()[C | RESULT v1
        invoke-static {{v1}}, @Main->scramble([C)V | invoke-static {{v1}}, @String->valueOf([C)@String | {BY_RESULT}"
    );
    assert_eq!(outcome(&body, &method("static scramble([C)V", "")), UNRESOLVED);
}

#[test]
fn members_that_are_kept_by_name_are_looked_up_where_the_map_is_read() {
    let fill = format!(
        "{GADGET} | invoke-virtual {{v0}}, @Class->getDeclaredFields()[@Field | RESULT v0 | const/4 v1, 0
        :next | array-length v5, v0 | if-ge v1, v5, :done | aget-object v4, v0, v1
        invoke-virtual {{v4}}, @Field->getName()@String | RESULT v3 | {PUT} | add-int/lit8 v1, v1, 1 | goto :next | :done"
    );
    assert_eq!(outcome(&format!("{NEW_MAP} | {fill} | {}", get("mB")), ""), only("Gadget.mB"));
    assert_eq!(outcome(&format!("{NEW_MAP} | {fill}"), ""), UNRESOLVED);

    let store = format!("sput-object v2, @Main->map:{MAP}");
    for initialiser in
        [format!("{NEW_MAP} | {fill} | {store}"), format!("{NEW_MAP} | {store} | {fill}")]
    {
        let others = format!(".field static map:{MAP}\n")
            + &method("static constructor <clinit>()V", &initialiser);
        let read = format!("sget-object v2, @Main->map:{MAP} | {}", get("mB"));
        assert_eq!(outcome(&read, &others), only("Gadget.mB"), "{initialiser}");
    }
}

#[test]
fn base64_is_decoded() {
    let body = format!(
        "const-string v1, \"bUE=\" | const/4 v2, 0 | invoke-static {{v1, v2}}, Landroid/util/Base64;->decode(@StringI)[B | RESULT v2
        new-instance v1, @String | invoke-direct {{v1, v2}}, @String-><init>([B)V | {GADGET} | FIELD v0, v1"
    );
    assert_eq!(outcome(&body, ""), only("Gadget.mA"));
}

/// Builds in `v1` the string in `v0` with each character exclusive-ored with `v5`.
const XOR_LOOP: &str = "new-instance v1, @Builder | invoke-direct {v1}, @Builder-><init>()V | const/4 v2, 0
    :next | invoke-virtual {v0}, @String->length()I | move-result v3 | if-ge v2, v3, :done
    invoke-virtual {v0, v2}, @String->charAt(I)C | move-result v3 | xor-int/2addr v3, v5 | int-to-char v3, v3
    invoke-virtual {v1, v3}, @Builder->append(C)@Builder | add-int/lit8 v2, v2, 1 | goto :next
    :done | invoke-virtual {v1}, @Builder->toString()@String";

#[test]
fn a_loop_over_characters_is_run_in_place_or_in_a_helper() {
    let inline = format!(
        "if-eqz p0, :skip | const-string v0, \"lFsdx\" | const/4 v5, 1 | {XOR_LOOP} | {BY_RESULT} | :skip"
    );
    assert_eq!(outcome(&inline, ""), only("Gadget.mGrey"));

    let helper = ".field static key:I = 1\n".to_owned()
        + &method(
            "static decode(@String)@String",
            &format!(
                "move-object v0, p0 | sget v5, @Main->key:I | {XOR_LOOP} | RESULT v0 | return-object v0"
            ),
        );
    let call = |text: &str| {
        format!("{text} | invoke-static {{v1}}, @Main->decode(@String)@String | {BY_RESULT}")
    };
    assert_eq!(outcome(&call("const-string v1, \"lFsdx\""), &helper), only("Gadget.mGrey"));
    assert_eq!(outcome(&call("sget-object v1, Lx/Y;->name:@String"), &helper), UNRESOLVED);

    let peek = method("static peek(@String)V", &call("move-object v1, p0"));
    let through = "const-string v1, \"lFsdx\" | invoke-static {v1}, @Main->peek(@String)V";
    assert_eq!(outcome(through, &(helper + &peek)), only("Gadget.mGrey"));
}

#[test]
fn new_instance_looks_up_the_constructor_without_parameters() {
    let sandbox = sandbox(&[main_class(
        ":try | const-class v0, @Other | invoke-virtual {v0}, @Class->newInstance()@Object | :end
        .catch Ljava/lang/InstantiationException; {:try .. :end} :catch | :catch",
        "",
    )]);
    sandbox.write(
        "more.csv",
        "Landroid/os/Other;-><init>()V,blocked\nLandroid/os/Other;-><init>(I)V,blocked\n",
    );
    assert_eq!(members(&report(&sandbox, "app.dex --flags more.csv")), ["Other.<init>() caught"]);
}

/// The `invoke-custom` that makes a `Function` or the like of a method, and leaves it in `v3`.
fn lambda(captured: (&str, &str), interface: &str, handle: &str) -> String {
    const TYPE: &str = "(@Object)@Object";
    let (registers, types) = captured;
    format!(
        "invoke-custom {{{registers}}}, call_site_0(\"apply\", ({types})Ljava/util/function/{interface};, {TYPE}, {handle}, {TYPE})\
         @Ljava/lang/invoke/LambdaMetafactory;->metafactory(@Lookup@String@Type@TypeLjava/lang/invoke/MethodHandle;@Type)\
         Ljava/lang/invoke/CallSite; | RESULT v3"
    )
}

#[test]
fn method_references_and_optional_are_followed() {
    const OPTIONAL: &str = "Ljava/util/Optional;";
    let of = |value: &str| {
        format!(
            "{value} | invoke-static {{v2}}, {OPTIONAL}->ofNullable(@Object){OPTIONAL} | RESULT v2"
        )
    };
    let map = format!(
        "invoke-virtual {{v2, v3}}, {OPTIONAL}->map(Ljava/util/function/Function;){OPTIONAL} | RESULT v2"
    );
    let or_else = format!(
        "const-string v4, \"mB\" | invoke-virtual {{v2, v4}}, {OPTIONAL}->orElse(@Object)@Object | {BY_RESULT}"
    );
    let name = of("const-string v2, \" mA \"");
    let trim = lambda(("", ""), "Function", "invoke-instance@@String->trim()@String");
    assert_eq!(
        found(&format!("{name} | {trim} | {map} | {or_else}"), ""),
        ["Gadget.mA", "Gadget.mB"]
    );

    let apply = method(
        "apply(@Object)@Object",
        "invoke-virtual {p1}, @String->trim()@String | RESULT v0 | return-object v0",
    );
    let desugared =
        main_class(&format!("{name} | new-instance v3, LTrim; | {map} | {or_else}"), "");
    assert_eq!(
        found_in(&[desugared, class("LTrim;", "@Object", &apply)]),
        ["Gadget.mA", "Gadget.mB"]
    );

    let peek = lambda(("v0", "@Class"), "Consumer", "invoke-static@@Main->peek(@Class@String)V");
    let body = format!(
        "{GADGET} | {} | {peek} | invoke-virtual {{v2, v3}}, {OPTIONAL}->ifPresent(Ljava/util/function/Consumer;)V",
        of("const-string v2, \"mA\"")
    );
    assert_eq!(
        outcome(&body, &method("static peek(@Class@String)V", "FIELD p0, p1")),
        only("Gadget.mA")
    );
}

#[test]
fn a_mirror_class_names_members_by_its_fields() {
    let by_name = |lookup| {
        format!(
            "invoke-virtual {{p2}}, @Field->getName()@String | RESULT v1 | const/4 v2, 0 | {lookup}"
        )
    };
    let reference =
        |name, body: &str| class(name, "@Object", &constructor("@Class@Field", "@Object", body));
    let load = method(
        "static load(@Class@Class)V",
        "invoke-virtual {p0}, @Class->getDeclaredFields()[@Field | RESULT v0 | sget v1, Lx/Y;->i:I | aget-object v0, v0, v1
        filled-new-array {p1, v0}, [@Object | RESULT v1 | sget-object v2, Lx/Y;->c:Ljava/lang/reflect/Constructor;
        invoke-virtual {v2, v1}, Ljava/lang/reflect/Constructor;->newInstance([@Object)@Object",
    );
    let constructors =
        "invoke-virtual {p1}, @Class->getDeclaredConstructors()[Ljava/lang/reflect/Constructor;";
    let app = [
        main_class(
            "const-class v0, LMirror; | const-class v1, @Gadget | invoke-static {v0, v1}, @Main->load(@Class@Class)V",
            &load,
        ),
        class("LMirror;", "@Object", ".field static mA:LRefField;\n.field static both:LRefMethod;"),
        reference("LRefField;", &by_name("FIELD p1, v1")),
        reference("LRefMethod;", &by_name("METHOD p1, v1, v2")),
        reference("LRefConstructor;", constructors),
    ];
    assert_eq!(found_in(&app), ["Gadget.both()", "Gadget.mA"]);
}

#[test]
fn a_look_up_by_reflection_throws_inside_an_invocation_target_exception() {
    let meta = "const-class v0, @Class | const-string v1, \"getDeclaredField\" | METHOD v0, v1, v2 | RESULT v3";
    let caught_as = |exception: &str| {
        found(
            &format!(
                "{meta} | {GADGET} | const-string v1, \"mA\" | filled-new-array {{v1}}, [@Object | RESULT v1
                :try | invoke-virtual {{v3, v0, v1}}, @Method->invoke(@Object[@Object)@Object | :end
                .catch {exception} {{:try .. :end}} :catch | :catch"
            ),
            "",
        )
    };
    assert_eq!(caught_as("Ljava/lang/reflect/InvocationTargetException;"), ["Gadget.mA caught"]);
    assert_eq!(caught_as("Ljava/lang/NoSuchFieldException;"), ["Gadget.mA"]);
    assert_eq!(outcome(meta, ""), UNRESOLVED);
}

#[test]
fn a_cast_to_an_interface_keeps_the_class() {
    let body =
        "invoke-static {}, Lx/Y;->z()@Other | RESULT v0 | check-cast v0, Landroid/os/IInterface;
        CLASS_OF v0 | RESULT v0 | const-string v1, \"mA\" | FIELD v0, v1";
    assert_eq!(found(body, ""), ["Other.mA likely"]);
}

#[test]
fn a_helper_that_is_named_like_a_class_loaders_method_is_followed() {
    let name = "const-string v0, \"android.os.Gadget\"";
    let field = "RESULT v0 | const-string v1, \"mA\" | FIELD v0, v1";
    let by_name =
        method("static findClass(@String)@Class", "FOR_NAME p0 | RESULT v0 | return-object v0");
    assert_eq!(
        found(
            &format!("{name} | invoke-static {{v0}}, @Main->findClass(@String)@Class | {field}"),
            &by_name
        ),
        ["Gadget.mA"]
    );
    let own = method("findClass(@String)@Class", "const-class v0, @Main | return-object v0");
    assert_eq!(
        found(
            &format!(
                "{name} | invoke-virtual {{v1, v0}}, @Main->findClass(@String)@Class | {field}"
            ),
            &own
        ),
        NOTHING
    );
}

#[test]
fn what_may_have_changed_a_container_leaves_the_look_up_unresolved_too() {
    const LIST: &str = "Ljava/util/List;";
    let add =
        format!("invoke-interface {{p0, v0}}, {LIST}->add(@Object)Z | move-result v0 | return v0");
    let others = method(&format!("static fill({LIST})Z"), &add)
        + &method(&format!("static read({LIST})V"), "");
    let after = |call: &str| {
        let body = format!(
            "const-string v1, \"mA\" | invoke-static {{v1}}, Ljava/util/Collections;->singletonList(@Object){LIST} | RESULT v2
            {call} | const/4 v1, 0 | invoke-interface {{v2, v1}}, {LIST}->get(I)@Object | {BY_RESULT}"
        );
        outcome(&body, &others).1
    };
    assert_eq!(after(&format!("invoke-static {{v2}}, @Main->read({LIST})V")), 0);
    assert_eq!(after(&format!("invoke-static {{v2}}, @Main->fill({LIST})Z")), 1);
    assert_eq!(
        after(&format!(
            "invoke-interface {{v2, v3}}, {LIST}->replaceAll(Ljava/util/function/UnaryOperator;)V"
        )),
        1
    );

    let merge = format!(
        "invoke-interface {{v2, v3, v4, v5}}, {MAP}->merge(@Object@ObjectLjava/util/function/BiFunction;)@Object"
    );
    let body = format!("{NEW_MAP} | {} | {merge} | {} | {BY_RESULT}", put("a", "mA"), get("a"));
    assert_eq!(outcome(&body, ""), (vec!["Gadget.mA".to_owned()], 1));
}

#[test]
fn a_field_that_another_method_may_have_set_since_is_unresolved_too() {
    let set = |object: &str, name: &str| {
        format!("const-string v1, \"{name}\" | iput-object v1, {object}, @Main->name:@String")
    };
    let body = format!(
        "new-instance v2, @Main | {} | invoke-static {{v2}}, @Main->change(@Main)V
        iget-object v1, v2, @Main->name:@String | {GADGET} | FIELD v0, v1",
        set("v2", "mA")
    );
    let with = |change: &str| {
        outcome(
            &body,
            &(".field name:@String\n".to_owned() + &method("static change(@Main)V", change)),
        )
        .1
    };
    assert_eq!([with(""), with(&set("p0", "mB"))], [0, 1]);
}

#[test]
fn a_search_that_also_matches_parts_of_names_is_unresolved_too() {
    let body = format!(
        "{GADGET} | invoke-virtual {{v0}}, @Class->getDeclaredFields()[@Field | RESULT v0 | aget-object v0, v0, p0
        invoke-virtual {{v0}}, @Field->getName()@String | RESULT v0 | const-string v1, \"mA\"
        invoke-virtual {{v0, v1}}, @String->equals(@Object)Z | invoke-virtual {{v0, v1}}, @String->startsWith(@String)Z"
    );
    assert_eq!(outcome(&body, ""), (vec!["Gadget.mA".to_owned()], 1));
}

#[test]
fn an_object_of_another_class_is_not_the_receiver_of_an_override() {
    let own = method(
        "hashCode()I",
        "CLASS_OF p0 | RESULT v0 | const-string v1, \"mA\" | FIELD v0, v1 | const/4 v0, 0 | return v0",
    );
    let body = "invoke-static {}, Lx/Y;->z()@Gadget | RESULT v0 | invoke-virtual {v0}, @Object->hashCode()I";
    assert_eq!(found(body, &own), NOTHING);
    let pass = method("static pass(@Gadget)V", "invoke-virtual {p0}, @Object->hashCode()I");
    assert_eq!(found("", &(own + &pass)), NOTHING);
}

#[test]
fn a_look_up_method_that_is_kept_in_a_field_is_followed_to_its_invocation() {
    let keep = "const-class v0, @Class | const-string v1, \"getDeclaredField\" | METHOD v0, v1, v2 | RESULT v3 | sput-object v3, @Main->m:@Method";
    let body = format!(
        "{GADGET} | const-string v1, \"mA\" | filled-new-array {{v1}}, [@Object | RESULT v1
        sget-object v3, @Main->m:@Method | invoke-virtual {{v3, v0, v1}}, @Method->invoke(@Object[@Object)@Object"
    );
    let others =
        ".field static m:@Method\n".to_owned() + &method("static constructor <clinit>()V", keep);
    assert_eq!(outcome(&body, &others), only("Gadget.mA"));
}
