.class public Ljava/lang/Object;
.field private shadow$_klass_:Ljava/lang/Class;
.field private shadow$_monitor_:I
.method public constructor <init>()V
    .locals 0
    return-void
.end method
.method protected native clone()Ljava/lang/Object;
.end method
.method public native hashCode()I
.end method

.class public final Ljava/lang/String;
.super Ljava/lang/Object;
.method public native hashCode()I
.end method
.method public native length()I
.end method

.class public Lq/Base;
.super Ljava/lang/Object;
.field public flag:Z
.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Ljava/lang/Object;-><init>()V
    return-void
.end method
.method native hidden()V
.end method
.method public native open()V
.end method
