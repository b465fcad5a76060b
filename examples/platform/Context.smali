.class public abstract Landroid/content/Context;
.super Ljava/lang/Object;

.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Ljava/lang/Object;-><init>()V
    return-void
.end method

.method public abstract getPackageName()Ljava/lang/String;
.end method

.method public getUserId()I
    .locals 1
    const/4 v0, 0x0
    return v0
.end method
