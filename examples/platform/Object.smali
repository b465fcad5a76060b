.class public Ljava/lang/Object;

.field private transient shadow$_klass_:Ljava/lang/Class;

.method public constructor <init>()V
    .locals 0
    return-void
.end method

.method public native toString()Ljava/lang/String;
.end method
