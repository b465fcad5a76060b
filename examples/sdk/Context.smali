.class public abstract Landroid/content/Context;
.super Ljava/lang/Object;

.method public constructor <init>()V
    .locals 0
    return-void
.end method

.method public abstract getPackageName()Ljava/lang/String;
.end method
