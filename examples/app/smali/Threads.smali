.class public final Lorg/example/toolbox/Threads;
.super Ljava/lang/Object;
.source "Threads.java"

# Reads a field before Android 9 and calls a method from then on. Either may fail.
.method public static current()Ljava/lang/Object;
    .locals 3
    const/4 v2, 0x0
    :try_start
    .line 12
    const-string v0, "android.app.ActivityThread"
    invoke-static {v0}, Ljava/lang/Class;->forName(Ljava/lang/String;)Ljava/lang/Class;
    move-result-object v0
    .line 13
    invoke-static {}, Lorg/example/toolbox/Threads;->isAtLeastPie()Z
    move-result v1
    if-nez v1, :pie
    .line 14
    const-string v1, "sCurrentActivityThread"
    invoke-static {v0, v1, v2}, Lorg/example/toolbox/Reflect;->read(Ljava/lang/Class;Ljava/lang/String;Ljava/lang/Object;)Ljava/lang/Object;
    move-result-object v0
    return-object v0

    :pie
    .line 16
    const-string v1, "currentActivityThread"
    invoke-virtual {v0, v1, v2}, Ljava/lang/Class;->getMethod(Ljava/lang/String;[Ljava/lang/Class;)Ljava/lang/reflect/Method;
    move-result-object v0
    invoke-virtual {v0, v2, v2}, Ljava/lang/reflect/Method;->invoke(Ljava/lang/Object;[Ljava/lang/Object;)Ljava/lang/Object;
    move-result-object v0
    :try_end
    .catch Ljava/lang/ReflectiveOperationException; {:try_start .. :try_end} :failed
    return-object v0

    :failed
    .line 18
    return-object v2
.end method

.method private static isAtLeastPie()Z
    .locals 2
    .line 23
    sget v0, Landroid/os/Build$VERSION;->SDK_INT:I
    const/16 v1, 0x1c
    if-lt v0, v1, :older
    const/4 v0, 0x1
    return v0

    :older
    const/4 v0, 0x0
    return v0
.end method
