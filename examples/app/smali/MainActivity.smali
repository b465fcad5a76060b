.class public Lcom/example/notes/MainActivity;
.super Landroid/app/Activity;
.source "MainActivity.java"

.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Landroid/app/Activity;-><init>()V
    return-void
.end method

# Names a hidden method that this class inherits from Context, by way of Activity.
.method public currentUser()I
    .locals 1
    .line 18
    invoke-virtual {p0}, Lcom/example/notes/MainActivity;->getUserId()I
    move-result v0
    return v0
.end method

# Passes a class and a name to a library's helper.
.method public windowToken()Ljava/lang/Object;
    .locals 2
    .line 23
    const-class v0, Landroid/app/Activity;
    const-string v1, "mToken"
    invoke-static {v0, v1, p0}, Lorg/example/toolbox/Reflect;->read(Ljava/lang/Class;Ljava/lang/String;Ljava/lang/Object;)Ljava/lang/Object;
    move-result-object v0
    return-object v0
.end method
