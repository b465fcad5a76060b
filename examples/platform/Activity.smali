.class public Landroid/app/Activity;
.super Landroid/content/Context;

.field private static final serialVersionUID:J = 0x1L

.field mFinished:Z

.field private mToken:Ljava/lang/Object;

.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Landroid/content/Context;-><init>()V
    return-void
.end method

.method private finish(I)V
    .locals 1
    const/4 v0, 0x1
    iput-boolean v0, p0, Landroid/app/Activity;->mFinished:Z
    return-void
.end method

.method public finish()V
    .locals 1
    const/4 v0, 0x0
    invoke-direct {p0, v0}, Landroid/app/Activity;->finish(I)V
    return-void
.end method

# Not in the SDK stubs, but it overrides a method that is.
.method public getPackageName()Ljava/lang/String;
    .locals 1
    invoke-static {}, Landroid/app/ActivityThread;->currentPackageName()Ljava/lang/String;
    move-result-object v0
    return-object v0
.end method
