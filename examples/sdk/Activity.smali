.class public Landroid/app/Activity;
.super Landroid/content/Context;

.method public constructor <init>()V
    .locals 0
    return-void
.end method

.method public native finish()V
.end method
