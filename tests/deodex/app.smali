.class public interface abstract Lp/Task;
.super Ljava/lang/Object;
.method public abstract run()Ljava/lang/String;
.end method

.class public abstract Lp/Main;
.super Lq/Base;
.implements Lp/Task;
.field a:B
.field b:J
.field c:Ljava/lang/String;
.field d:S
.field e:I
.field f:Lp/Main;
.field g:Z
.field static volatile shared:Z

.method public native hidden()V
.end method

.method public open()V
    .locals 0
    invoke-super {p0}, Lq/Base;->open()V
    return-void
.end method

.method static work(Lp/Main;[I)I
    .locals 2
    iget-object v0, p0, Lp/Main;->f:Lp/Main;
    invoke-virtual {v0}, Lp/Main;->run()Ljava/lang/String;
    move-result-object v1
    iput-object v1, v0, Lp/Main;->c:Ljava/lang/String;
    invoke-virtual {v0}, Lp/Main;->hidden()V
    invoke-virtual {p1}, [I->clone()Ljava/lang/Object;
    iget-wide v0, v0, Lp/Main;->b:J
    sget-boolean v0, Lp/Main;->shared:Z
    iput-boolean v0, p0, Lp/Main;->flag:Z
    iget-object v0, p0, Lp/Main;->c:Ljava/lang/String;
    invoke-virtual/range {v0 .. v0}, Ljava/lang/String;->length()I
    move-result v0
    return v0
.end method

.class Lp/Plain;
.super Ljava/lang/Object;
.method constructor <init>()V
    .locals 0
    invoke-direct {p0}, Ljava/lang/Object;-><init>()V
    return-void
.end method
