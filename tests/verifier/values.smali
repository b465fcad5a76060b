# Primitive values, pairs, results and returns.

.class public LValues;
.super Ljava/lang/Object;

.method static goodConstantAsFloat()F
    .locals 3
    const/high16 v0, 0x3f800000
    neg-float v0, v0
    return v0
.end method

.method static goodIntForBoolean(I)Z
    .locals 3
    return p0
.end method

.method static goodLogicKeepsBoolean(ZZ)C
    .locals 3
    and-int/2addr p0, p1
    xor-int/lit8 p0, p0, 0x1
    return p0
.end method

.method static goodCopyOfConflict(I)V
    .locals 3
    const-string v0, "a"
    if-eqz p0, :end
    const/4 v0, 0x1
    :end
    move v1, v0
    return-void
.end method

.method static goodOverlappingPair(J)J
    .locals 3
    move-wide v0, p0
    move-wide v1, v0
    return-wide v1
.end method

.method static goodDeadCode()V
    .locals 3
    return-void
    return-object v0
.end method

.method static badConstantForBoolean()Z
    .locals 3
    const/4 v0, 0x2
    return v0
.end method

.method static badIntAsFloat(I)F
    .locals 3
    add-float v0, p0, p0
    return v0
.end method

.method static badLongAsDouble(J)D
    .locals 3
    return-wide p0
.end method

.method static badNarrowConstant()J
    .locals 3
    const/4 v0, 0x0
    const/4 v1, 0x0
    return-wide v0
.end method

.method static badSecondHalf(J)I
    .locals 3
    return p1
.end method

.method static badBrokenPair(J)J
    .locals 3
    const/4 p1, 0x0
    return-wide p0
.end method

.method static badUnsetOnOnePath(Z)I
    .locals 3
    if-eqz p0, :end
    const/4 v0, 0x1
    :end
    return v0
.end method

.method static badMoveOfObject(Ljava/lang/Object;)V
    .locals 3
    move v0, p0
    return-void
.end method

.method static badComparison(Ljava/lang/Object;I)V
    .locals 3
    if-eq p0, p1, :end
    :end
    return-void
.end method

.method static badFloatTest(F)V
    .locals 3
    if-eqz p0, :end
    :end
    return-void
.end method

.method static badReturnVariant()Z
    .locals 3
    const/4 v0, 0x0
    return-object v0
.end method

.method static badResultVariant(Ljava/lang/Object;)V
    .locals 3
    invoke-virtual {p0}, Ljava/lang/Object;->hashCode()I
    move-result-object v0
    return-void
.end method

.method static badLateResult(Ljava/lang/Object;)V
    .locals 3
    invoke-virtual {p0}, Ljava/lang/Object;->hashCode()I
    const/4 v1, 0x0
    move-result v0
    return-void
.end method

.method static badJumpToResult(Ljava/lang/Object;)V
    .locals 3
    if-eqz p0, :result
    invoke-virtual {p0}, Ljava/lang/Object;->hashCode()I
    :result
    move-result v0
    return-void
.end method

.method static badEnd()V
    .locals 3
    nop
.end method

.method static badPayload(I)V
    .locals 3
    packed-switch p0, :cases
    :last
    nop
    :cases
    .packed-switch 0x0
    :last
    .end packed-switch
.end method
