# Joins, casts, narrowing, arrays and constructors.

.class public LObjects;
.super Ljava/lang/Object;

.field own:I

.method static goodJoin(Lzoo/Cat;Lzoo/Dog;)V
    .locals 3
    if-eqz p0, :end
    move-object p0, p1
    :end
    invoke-virtual {p0}, Lzoo/Animal;->eat()V
    return-void
.end method

.method static badJoin(Lzoo/Cat;Lzoo/Dog;)V
    .locals 3
    if-eqz p0, :end
    move-object p0, p1
    :end
    invoke-virtual {p0}, Lzoo/Cat;->purr()V
    return-void
.end method

.method static badJoinInLoop(Lzoo/Cat;Lzoo/Dog;)V
    .locals 3
    :loop
    invoke-virtual {p0}, Lzoo/Cat;->purr()V
    move-object p0, p1
    goto :loop
.end method

.method static goodAnyObjectForInterface(Ljava/lang/String;)V
    .locals 3
    invoke-interface {p0}, Lzoo/Pet;->play()V
    return-void
.end method

.method static goodNarrowing(Ljava/lang/Object;)V
    .locals 3
    move-object v1, p0
    instance-of v0, v1, Lzoo/Cat;
    if-eqz v0, :end
    invoke-virtual {v1}, Lzoo/Cat;->purr()V
    invoke-virtual {p0}, Lzoo/Cat;->purr()V
    :end
    return-void
.end method

.method static badNarrowingWhereItFails(Ljava/lang/Object;)V
    .locals 3
    instance-of v0, p0, Lzoo/Cat;
    if-nez v0, :end
    invoke-virtual {p0}, Lzoo/Cat;->purr()V
    :end
    return-void
.end method

.method static badNarrowingTooLate(Ljava/lang/Object;)V
    .locals 3
    instance-of v0, p0, Lzoo/Cat;
    nop
    if-eqz v0, :end
    invoke-virtual {p0}, Lzoo/Cat;->purr()V
    :end
    return-void
.end method

.method static badCastOfInt(I)V
    .locals 3
    check-cast p0, Lzoo/Cat;
    return-void
.end method

.method static badCastToInt(Ljava/lang/Object;)V
    .locals 3
    check-cast p0, I
    return-void
.end method

.method static goodCovariance([Lzoo/Cat;)V
    .locals 3
    invoke-static {p0}, Lzoo/Animal;->herd([Lzoo/Pet;)V
    return-void
.end method

.method static badCovariance([Lzoo/Animal;)V
    .locals 3
    invoke-static {p0}, Lzoo/Animal;->herd([Lzoo/Pet;)V
    return-void
.end method

.method static goodJoinOfArrays([Lzoo/Cat;[Lzoo/Dog;)V
    .locals 3
    if-eqz p0, :end
    move-object p0, p1
    :end
    const/4 v0, 0x0
    aget-object v0, p0, v0
    invoke-virtual {v0}, Lzoo/Animal;->eat()V
    return-void
.end method

.method static badJoinOfArrays([I[F)I
    .locals 3
    if-eqz p0, :end
    move-object p0, p1
    :end
    array-length v0, p0
    return v0
.end method

.method static goodArraysOfArrays([[I)[Ljava/lang/Cloneable;
    .locals 3
    return-object p0
.end method

.method static badIntsAsObjects([I)[Ljava/lang/Object;
    .locals 3
    return-object p0
.end method

.method static goodElementOfNull()F
    .locals 3
    const/4 v0, 0x0
    aget v0, v0, v0
    return v0
.end method

.method static badElementVariant([BI)V
    .locals 3
    aget-boolean v0, p0, p1
    return-void
.end method

.method static badIndex([IF)V
    .locals 3
    aget v0, p0, p1
    return-void
.end method

.method static badArrayData([J)V
    .locals 3
    fill-array-data p0, :data
    return-void
    :data
    .array-data 4
    0x1
    .end array-data
.end method

.method static badFilledArray(Lzoo/Dog;)V
    .locals 3
    filled-new-array {p0}, [Lzoo/Cat;
    return-void
.end method

.method static warnFilledBytes(B)V
    .locals 3
    filled-new-array {p0}, [B
    return-void
.end method

.method static warnJoinOfMissingArrays([Lzoo/Gone;[Lzoo/Cat;I)V
    .locals 1
    if-eqz p0, :end
    move-object p0, p1
    :end
    aget-object v0, p0, p2
    return-void
.end method

.method static badNewArrayOfClass(I)V
    .locals 3
    new-array v0, p0, Lzoo/Cat;
    return-void
.end method

.method static goodCopyBeforeConstructor()V
    .locals 3
    new-instance v0, Lzoo/Cat;
    move-object v1, v0
    invoke-direct {v1}, Lzoo/Cat;-><init>()V
    invoke-virtual {v0}, Lzoo/Cat;->purr()V
    return-void
.end method

.method static badNoConstructor()V
    .locals 3
    new-instance v0, Lzoo/Cat;
    invoke-virtual {v0}, Lzoo/Cat;->purr()V
    return-void
.end method

.method static badConstructorTwice()V
    .locals 3
    new-instance v0, Lzoo/Cat;
    invoke-direct {v0}, Lzoo/Cat;-><init>()V
    invoke-direct {v0}, Lzoo/Cat;-><init>()V
    return-void
.end method

.method static badOtherConstructor()V
    .locals 3
    new-instance v0, Lzoo/Cat;
    invoke-direct {v0}, Lzoo/Dog;-><init>()V
    return-void
.end method

.method static badEarlyField()V
    .locals 3
    new-instance v0, Lzoo/Cat;
    iget v1, v0, Lzoo/Animal;->age:I
    return-void
.end method

.method constructor <init>(I)V
    .locals 0
    iput p1, p0, LObjects;->own:I
    invoke-direct {p0}, Ljava/lang/Object;-><init>()V
    return-void
.end method

.class public LBadConstructor;
.super Lzoo/Cat;

.method constructor <init>(Z)V
    .locals 0
    if-eqz p1, :end
    invoke-direct {p0}, Lzoo/Cat;-><init>()V
    :end
    return-void
.end method

.method constructor <init>(I)V
    .locals 0
    iput p1, p0, Lzoo/Animal;->age:I
    invoke-direct {p0}, Lzoo/Cat;-><init>()V
    return-void
.end method

.class public interface abstract LBoth;
.super Ljava/lang/Object;
.implements Lzoo/Loud;
.implements Lzoo/Pet;

.class public interface abstract LBothAgain;
.super Ljava/lang/Object;
.implements Lzoo/Loud;
.implements Lzoo/Pet;

.method public static goodJoinInLastInterface([LBoth;[LBothAgain;)[Lzoo/Pet;
    .locals 0
    if-eqz p0, :end
    move-object p0, p1
    :end
    return-object p0
.end method
