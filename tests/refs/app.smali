.class public interface abstract Lp/Task;
.super Ljava/lang/Object;
.method public abstract run()V
.end method

.class public Lp/Base;
.super Landroid/app/Activity;
.source "Base.java"
.field public count:I
.field static final URL:Ljava/lang/String; = "https://example.org"
.method public run()V
    .locals 1
    .line 10
    iget v0, p0, Lp/Base;->count:I
    .line 11
    invoke-virtual {p0}, Lp/Base;->finish()V
    return-void
.end method

.class public Lp/Heir;
.super Lp/Base;
.implements Lp/Task;
.method static touch(Lp/Heir;)V
    .locals 1
    const/4 v0, 1
    iput v0, p0, Lp/Heir;->count:I
    invoke-virtual {p0}, Lp/Heir;->run()V
    invoke-static {p0}, Lp/Heir;->touch(Lp/Heir;)V
    return-void
.end method

.class public Lp/Rival;
.super Lp/Base;
.field public count:I
.method public run()V
    .locals 1
    iget v0, p0, Lp/Rival;->count:I
    invoke-super {p0}, Lp/Base;->run()V
    return-void
.end method

.class public Lp/Main;
.super Ljava/lang/Object;
.method static main(Lp/Task;Lp/Rival;)V
    .locals 1
    .annotation runtime Lp/Note;
        value = {"key", Lp/Heir;}
    .end annotation
    :start
    invoke-interface {p0}, Lp/Task;->run()V
    invoke-virtual {p1}, Lp/Rival;->run()V
    :end
    .catch Lp/Oops; {:start .. :end} :end
    const-string v0, "key"
    const-string/jumbo v0, "api key\u001b"
    new-instance v0, Lp/Heir;
    check-cast v0, [[Lp/Heir;
    const-class v0, Lp/Heir;
    const-method-handle v0, invoke-static@Lp/Heir;->touch(Lp/Heir;)V
    invoke-virtual {p1}, Landroid/app/Activity;->getIntent()Landroid/content/Intent;
    return-void
.end method
