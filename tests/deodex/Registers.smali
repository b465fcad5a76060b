.class LRegisters;
.super Lq/Base;

.method constructor <init>(J[[Ljava/lang/String;)V
    .locals 3
    new-instance v0, Lq/Base;
    move-object v1, v0
    invoke-direct {p0}, Lq/Base;-><init>()V
    invoke-direct {v0}, Lq/Base;-><init>()V
    invoke-virtual {p0}, LRegisters;->open()V
    const/4 v2, 1
    aget-object v0, p3, v2
    cmp-long v2, p1, p1
    shr-int/lit8 v2, v2, 3
    return-void
.end method

.method static paths(Ljava/lang/Object;ZLa/Missing;)V
    .locals 3
    const/4 v0, 0
    :loop
    move-object v1, p0
    instance-of v2, v1, LRegisters;
    if-eqz v2, :other
    :try
    invoke-virtual {v1}, LRegisters;->hashCode()I
    xor-int/lit8 v0, p1, 1
    invoke-virtual {p0}, LRegisters;->hashCode()I
    :end
    .catch La/Missing; {:try .. :end} :handler
    :other
    if-nez v0, :join
    const/16 v0, 200
    goto :loop
    :handler
    move-exception v1
    :join
    if-eqz p1, :return
    new-array v1, v0, [I
    move-object p2, p0
    :return
    return-void
    move v0, v0
.end method
