# A mistake of hand editing, which docs/verifying.md explains.
.class public Lcom/example/Greeter;
.super Ljava/lang/Object;

.method public static greet(Ljava/lang/String;)V
    .locals 1

    invoke-virtual {p0}, Ljava/lang/String;->isEmpty()Z
    move-result p0
    if-nez p0, :done

    const-string v0, "Greeter"
    invoke-static {v0, p0}, Landroid/util/Log;->i(Ljava/lang/String;Ljava/lang/String;)I

    :done
    return-void
.end method
