.class public final Landroid/app/ActivityThread;
.super Ljava/lang/Object;

.field private static volatile sCurrentActivityThread:Landroid/app/ActivityThread;

.field final mH:Landroid/os/Handler;

.field mSystemThread:Z

.method public static currentActivityThread()Landroid/app/ActivityThread;
    .locals 1
    sget-object v0, Landroid/app/ActivityThread;->sCurrentActivityThread:Landroid/app/ActivityThread;
    return-object v0
.end method

.method public static currentPackageName()Ljava/lang/String;
    .locals 1
    const-string v0, "com.example"
    return-object v0
.end method

.method private native nPurgePendingResources()V
.end method
