//! `dexveil scan`: the ways in which code names a class and a member within one method.

mod scanning;
mod support;

use scanning::{NOTHING, class, found, found_in, main_class, members, method, report, sandbox};

const GADGET: &str = "const-class v0, @Gadget";

#[test]
fn every_way_to_get_a_class_is_followed() {
    let name = "const-string v0, \"android.os.Gadget\"";
    for (way, expected) in [
        (GADGET.to_owned(), "Gadget.mA"),
        (format!("{name} | FOR_NAME v0"), "Gadget.mA"),
        (format!("{name} | invoke-static {{v0, p0, v1}}, @Class->forName(@StringZLjava/lang/ClassLoader;)@Class"), "Gadget.mA"),
        (format!("{name} | invoke-virtual {{v1, v0}}, Ldalvik/system/PathClassLoader;->loadClass(@String)@Class"), "Gadget.mA"),
        ("new-instance v0, @Gadget | invoke-direct {v0}, @Gadget-><init>()V | CLASS_OF v0".into(), "Gadget.mA"),
        ("const-class v0, [@Gadget | invoke-virtual {v0}, @Class->getComponentType()@Class".into(), "Gadget.mA"),
        ("const-class v0, Landroid/os/Gadget$Stub; | invoke-virtual {v0}, @Class->getEnclosingClass()@Class".into(), "Gadget.mA"),
        (format!("{GADGET} | invoke-virtual {{v0}}, @Class->getName()@String | RESULT v0 | FOR_NAME v0"), "Gadget.mA"),
        ("invoke-static {}, Lx/Y;->z()@Gadget | RESULT v0 | CLASS_OF v0".into(), "Gadget.mA likely"),
        ("sget-object v0, Lx/Y;->z:@Object | check-cast v0, @Gadget | CLASS_OF v0".into(), "Gadget.mA likely"),
    ] {
        let result = if way == GADGET { "" } else { "RESULT v0" };
        assert_eq!(found(&format!("{way}\n{result}\nconst-string v1, \"mA\" | FIELD v0, v1"), ""), [expected], "{way}");
    }
}

#[test]
fn a_system_service_and_the_value_of_a_hidden_field_have_known_classes() {
    let service = "const-string v1, \"power\"
        invoke-virtual {v0, v1}, Landroid/content/Context;->getSystemService(@String)@Object | RESULT v0
        CLASS_OF v0 | RESULT v0 | const-string v1, \"mService\" | FIELD v0, v1";
    assert_eq!(found(service, ""), ["PowerManager.mService likely"]);
    let chained = "const-class v0, @Gadget | const-string v1, \"mOther\" | FIELD v0, v1 | RESULT v0
        invoke-virtual {v0, v2}, @Field->get(@Object)@Object | RESULT v0
        CLASS_OF v0 | RESULT v0 | const-string v1, \"mB\" | FIELD v0, v1";
    assert_eq!(found(chained, ""), ["Gadget.mOther", "Other.mB likely"]);
}

#[test]
fn fields_and_methods_of_one_name_are_told_apart() {
    let start = "const-class v0, @Gadget | const-string v1, \"both\" | const/4 v2, 0";
    assert_eq!(found(&format!("{start} | FIELD v0, v1"), ""), ["Gadget.both"]);
    assert_eq!(found(&format!("{start} | METHOD v0, v1, v2"), ""), ["Gadget.both()"]);
}

#[test]
fn parameter_types_pick_the_overload() {
    let start = |types: &str| {
        found(&format!("{GADGET} | const-string v1, \"start\"\n{types}\nMETHOD v0, v1, v2"), "")
    };
    assert_eq!(start("const/4 v2, 0"), NOTHING);
    assert_eq!(start("const/4 v2, 0 | new-array v2, v2, [@Class"), NOTHING);
    let one = "const/4 v2, 1 | new-array v2, v2, [@Class | const/4 v4, 0";
    assert_eq!(
        start(&format!(
            "{one} | sget-object v3, Ljava/lang/Integer;->TYPE:@Class | aput-object v3, v2, v4"
        )),
        ["Gadget.start(I)"]
    );
    assert_eq!(
        start(&format!("{one} | const-class v3, Ljava/lang/Integer; | aput-object v3, v2, v4")),
        NOTHING
    );
    assert_eq!(
        start(&format!("{one} | sget-object v3, Lx/Y;->z:@Class | aput-object v3, v2, v4")),
        ["Gadget.start(I) likely"]
    );
    let two = "const-class v3, @String | sget-object v4, Ljava/lang/Long;->TYPE:@Class
        filled-new-array {v3, v4}, [@Class | RESULT v2";
    assert_eq!(start(two), ["Gadget.start(Ljava/lang/String;J)"]);
    assert_eq!(
        start("sget-object v2, Lx/Y;->z:[@Class"),
        ["Gadget.start(I) possible", "Gadget.start(Ljava/lang/String;J) possible"]
    );
}

#[test]
fn only_the_public_forms_see_inherited_members() {
    let look = |name, form| {
        found(&format!("{GADGET} | const-string v1, \"{name}\" | const/4 v2, 0 | {form}"), "")
    };
    assert_eq!(look("inherited", "PUBLIC_METHOD v0, v1, v2"), ["Base.inherited()"]);
    assert_eq!(look("mBase", "PUBLIC_FIELD v0, v1"), ["Base.mBase"]);
    assert_eq!(look("inherited", "METHOD v0, v1, v2"), NOTHING);
    assert_eq!(look("opened", "PUBLIC_METHOD v0, v1, v2"), NOTHING, "an SDK method overrides it");
}

#[test]
fn superclasses_are_followed_singly_and_in_loops() {
    let child = class("Lcom/example/app/Child;", "@Gadget", "");
    let start = "const-class v0, Lcom/example/app/Child;";
    let up = "invoke-virtual {v0}, @Class->getSuperclass()@Class | RESULT v0";
    let run = |body: String| found_in(&[child.clone(), main_class(&body, "")]);
    assert_eq!(run(format!("{start} | const-string v1, \"mA\" | FIELD v0, v1")), NOTHING);
    assert_eq!(
        run(format!("{start} | {up} | const-string v1, \"mA\" | FIELD v0, v1")),
        ["Gadget.mA"]
    );
    let climb = format!(
        "{start} | const-string v1, \"mBase\"
        :top | if-eqz v0, :done
        :try | FIELD v0, v1 | :end | return-void
        .catch Ljava/lang/NoSuchFieldException; {{:try .. :end}} :missing
        :missing | {up} | goto :top | :done"
    );
    assert_eq!(run(climb), ["Base.mBase caught"]);
}

#[test]
fn constructors_handles_and_updaters_are_look_ups() {
    let int = "sget-object v3, Ljava/lang/Integer;->TYPE:@Class";
    let int_to_void = format!(
        "{int} | sget-object v2, Ljava/lang/Void;->TYPE:@Class | invoke-static {{v2, v3}}, @Type->methodType(@Class@Class)@Type | RESULT v2"
    );
    let handle = "Ljava/lang/invoke/MethodHandle;";
    for (body, expected) in [
        (format!("{int} | filled-new-array {{v3}}, [@Class | RESULT v2 | invoke-virtual {{v0, v2}}, @Class->getDeclaredConstructor([@Class)Ljava/lang/reflect/Constructor;"), "Gadget.<init>(I)"),
        (format!("{int_to_void} | invoke-virtual {{v7, v0, v2}}, @Lookup->findConstructor(@Class@Type){handle}"), "Gadget.<init>(I)"),
        (format!("{int_to_void} | const-string v1, \"start\" | invoke-virtual {{v7, v0, v1, v2}}, @Lookup->findVirtual(@Class@String@Type){handle}"), "Gadget.start(I)"),
        (format!("const-method-type v2, (I)V | const-string v1, \"start\" | invoke-virtual {{v7, v0, v1, v2}}, @Lookup->findStatic(@Class@String@Type){handle}"), "Gadget.start(I)"),
        (format!("{int} | const-string v1, \"mBase\" | invoke-virtual {{v7, v0, v1, v3}}, @Lookup->findGetter(@Class@String@Class){handle}"), "Base.mBase"),
        ("const-string v1, \"mA\" | invoke-static {v0, v1}, Ljava/util/concurrent/atomic/AtomicIntegerFieldUpdater;->newUpdater(@Class@String)Ljava/util/concurrent/atomic/AtomicIntegerFieldUpdater;".into(), "Gadget.mA"),
    ] {
        assert_eq!(found(&format!("{GADGET}\n{body}"), ""), [expected], "{body}");
    }
}

#[test]
fn reflection_on_reflection_is_seen_through() {
    let body = "const-class v0, @Class | const-string v1, \"getDeclaredField\" | METHOD v0, v1, v2 | RESULT v0
        const-class v1, @Gadget | const-string v2, \"mA\" | filled-new-array {v2}, [@Object | RESULT v2
        invoke-virtual {v0, v1, v2}, @Method->invoke(@Object[@Object)@Object";
    assert_eq!(found(body, ""), ["Gadget.mA"]);
}

#[test]
fn a_join_keeps_each_class_with_its_own_name() {
    let body = "if-eqz p0, :other | const-class v0, @Gadget | const-string v1, \"mA\" | goto :join
        :other | const-class v0, @Other | const-string v1, \"mB\"
        :join | FIELD v0, v1";
    assert_eq!(found(body, ""), ["Gadget.mA", "Other.mB"]);
}

#[test]
fn values_come_from_switches_and_handlers_but_not_from_overwritten_registers() {
    let body = "const-class v0, @Gadget | const-string v1, \"mOld\" | const-string v1, \"mGrey\"
        packed-switch p0, :cases | goto :join
        :one | const-string v1, \"mA\" | :try | invoke-static {}, Lx/Y;->z()V | :end
        .catchall {:try .. :end} :join
        const-string v1, \"mB\"
        :join | FIELD v0, v1 | return-void
        :cases | .packed-switch 1 | :one | .end packed-switch";
    assert_eq!(found(body, ""), ["Gadget.mA", "Gadget.mB", "Gadget.mGrey"]);
}

#[test]
fn an_unrelated_string_is_not_paired_with_a_class() {
    let body = "const-class v0, @Gadget | const-string v2, \"mA\" | const-string v1, \"none\" | FIELD v0, v1
        const-class v0, @Main | FIELD v0, v2";
    assert_eq!(found(body, ""), NOTHING);
}

#[test]
fn strings_are_built_from_constants() {
    let (m, a) = ("const-string v1, \"m\"", "const-string v2, \"A\"");
    for building in [
        format!("{m} | {a} | invoke-virtual {{v1, v2}}, @String->concat(@String)@String"),
        format!("{m} | {a} | invoke-static {{v1, v2}}, Lkotlin/jvm/internal/Intrinsics;->stringPlus(@String@Object)@String"),
        format!(
            "{m} | new-instance v3, @Builder | invoke-direct {{v3, v1}}, @Builder-><init>(@String)V | move-object v4, v3
            const/16 v2, 0x41 | invoke-virtual {{v3, v2}}, @Builder->append(C)@Builder
            invoke-virtual {{v4}}, @Builder->toString()@String"
        ),
        format!("const-string v1, \"m%s\" | {a} | filled-new-array {{v2}}, [@Object | RESULT v2 | invoke-static {{v1, v2}}, @String->format(@String[@Object)@String"),
        "const-string v1, \"xxmA\" | const/4 v2, 2 | invoke-virtual {v1, v2}, @String->substring(I)@String".into(),
        "const-string v1, \"m_A\" | const-string v2, \"_\" | const-string v3, \"\"
            invoke-virtual {v1, v2, v3}, @String->replace(Ljava/lang/CharSequence;Ljava/lang/CharSequence;)@String".into(),
        "goto :go | :data | .array-data 1 | 0x6dt 0x41t | .end array-data
            :go | const/4 v2, 2 | new-array v2, v2, [B | fill-array-data v2, :data
            new-instance v1, @String | invoke-direct {v1, v2}, @String-><init>([B)V | invoke-virtual {v1}, @String->intern()@String".into(),
        format!("{a} | invoke-custom {{v2}}, call_site_0(\"makeConcatWithConstants\", (@String)@String, \"m\\u0001\")@Lx/Y;->z()V"),
    ] {
        assert_eq!(found(&format!("{GADGET}\n{building}\nRESULT v1 | FIELD v0, v1"), ""), ["Gadget.mA"], "{building}");
    }
}

#[test]
fn arrays_under_one_index_go_together() {
    let body = "const-class v0, @Gadget | const-class v1, @Other | filled-new-array {v0, v1}, [@Class | RESULT v4
        const-string v0, \"mA\" | const-string v1, \"mB\" | filled-new-array {v0, v1}, [@String | RESULT v5
        const/4 v6, 0
        :top | array-length v0, v4 | if-ge v6, v0, :done
        aget-object v0, v4, v6 | aget-object v1, v5, v6 | FIELD v0, v1
        add-int/lit8 v6, v6, 1 | goto :top | :done";
    assert_eq!(found(body, ""), ["Gadget.mA", "Other.mB"]);
}

#[test]
fn the_items_of_a_collection_are_followed() {
    let body = "new-instance v2, Ljava/util/ArrayList; | invoke-direct {v2}, Ljava/util/ArrayList;-><init>()V
        const-string v1, \"mA\" | invoke-interface {v2, v1}, Ljava/util/List;->add(@Object)Z
        const-string v1, \"mB\" | invoke-interface {v2, v1}, Ljava/util/List;->add(@Object)Z
        invoke-interface {v2}, Ljava/lang/Iterable;->iterator()Ljava/util/Iterator; | RESULT v2
        :top | invoke-interface {v2}, Ljava/util/Iterator;->next()@Object | RESULT v1 | check-cast v1, @String
        const-class v0, @Gadget | FIELD v0, v1 | if-nez p0, :top";
    assert_eq!(found(body, ""), ["Gadget.mA", "Gadget.mB"]);
}

#[test]
fn a_loop_that_compares_names_is_a_look_up() {
    let search = |kind: &str, name: &str, comparison: &str| {
        let body = format!(
            "{GADGET} | invoke-virtual {{v0}}, @Class->getDeclared{kind}s()[@{kind} | RESULT v0 | const/4 v1, 0
            :top | aget-object v2, v0, v1 | invoke-virtual {{v2}}, @{kind}->getName()@String | RESULT v2
            const-string v3, \"{name}\" | {comparison} | move-result v2
            add-int/lit8 v1, v1, 1 | if-eqz v2, :top"
        );
        found(&body, "")
    };
    let equals = "invoke-virtual {v3, v2}, @String->equals(@Object)Z";
    let kotlin =
        "invoke-static {v2, v3}, Lkotlin/jvm/internal/Intrinsics;->areEqual(@Object@Object)Z";
    assert_eq!(search("Field", "mA", equals), ["Gadget.mA"]);
    assert_eq!(search("Method", "both", kotlin), ["Gadget.both() likely"]);
    assert_eq!(search("Method", "mA", equals), NOTHING);
}

#[test]
fn a_stream_that_compares_names_is_a_look_up() {
    let test = "check-cast p1, @Field | invoke-virtual {p1}, @Field->getName()@String | RESULT v0
        const-string v1, \"mB\" | invoke-virtual {v0, v1}, @String->equals(@Object)Z | move-result v0 | return v0";
    let lambda = class(
        "Lx/Lambda;",
        "@Object",
        &(scanning::constructor("", "@Object", "") + &method("test(@Object)Z", test)),
    );
    let body = "const-class v0, @Gadget | invoke-virtual {v0}, @Class->getDeclaredFields()[@Field | RESULT v0
        invoke-static {v0}, Ljava/util/Arrays;->stream([@Object)Ljava/util/stream/Stream; | RESULT v0
        new-instance v1, Lx/Lambda; | invoke-direct {v1}, Lx/Lambda;-><init>()V
        invoke-interface {v0, v1}, Ljava/util/stream/Stream;->filter(Ljava/util/function/Predicate;)Ljava/util/stream/Stream;";
    assert_eq!(found_in(&[lambda, main_class(body, "")]), ["Gadget.mB"]);
}

#[test]
fn kotlin_classes_and_lazy_values_are_followed() {
    let class_value = "const-class v0, @Gadget
        invoke-static {v0}, Lkotlin/jvm/internal/Reflection;->getOrCreateKotlinClass(@Class)Lkotlin/reflect/KClass; | RESULT v0
        invoke-static {v0}, Lkotlin/jvm/JvmClassMappingKt;->getJavaClass(Lkotlin/reflect/KClass;)@Class | RESULT v0
        return-object v0";
    let members =
        scanning::constructor("", "@Object", "") + &method("invoke()@Object", class_value);
    let body = "new-instance v0, Lx/Lambda; | invoke-direct {v0}, Lx/Lambda;-><init>()V
        invoke-static {v0}, Lkotlin/LazyKt;->lazy(Lkotlin/jvm/functions/Function0;)Lkotlin/Lazy; | RESULT v0
        invoke-interface {v0}, Lkotlin/Lazy;->getValue()@Object | RESULT v0 | check-cast v0, @Class
        const-string v1, \"mA\" | FIELD v0, v1";
    assert_eq!(
        found_in(&[class("Lx/Lambda;", "@Object", &members), main_class(body, "")]),
        ["Gadget.mA"]
    );
}

#[test]
fn unresolved_look_ups_are_counted_and_listed_on_request() {
    let body = ".line 5 | const-class v0, @Gadget | invoke-static {}, Lx/Y;->z()@String | RESULT v1 | FIELD v0, v1
        const-class v0, @Main | FIELD v0, v1";
    let sandbox = sandbox(&[main_class(body, "")]);
    let counted = report(&sandbox, "app.dex");
    assert_eq!(members(&counted), NOTHING);
    assert_eq!((&counted["summary"]["unresolved"], counted.get("unresolved")), (&1.into(), None));
    sandbox
        .run("scan app.dex --flags flags.csv --unresolved")
        .success()
        .prints("? in android.os.Gadget, at com.example.app.Main.run(Main.java:5)");
}
