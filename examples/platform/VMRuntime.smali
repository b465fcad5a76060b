.class public final Ldalvik/system/VMRuntime;
.super Ljava/lang/Object;

.method public static native getRuntime()Ldalvik/system/VMRuntime;
.end method

.method public native setHiddenApiExemptions([Ljava/lang/String;)V
.end method
