# Calls and fields.

.class public LMembers;
.super Lzoo/Cat;
.implements Lzoo/Loud;

.method static goodArguments(Lzoo/Cat;JI)V
    .locals 3
    invoke-static {p0, p1, p2, p3}, Lzoo/Animal;->feed(Lzoo/Animal;JZ)V
    return-void
.end method

.method static badSplitArgument(Lzoo/Cat;JI)V
    .locals 3
    invoke-static {p0, p1, p3, p2}, Lzoo/Animal;->feed(Lzoo/Animal;JZ)V
    return-void
.end method

.method static badArgument(Ljava/lang/Object;JI)V
    .locals 3
    invoke-static {p0, p1, p2, p3}, Lzoo/Animal;->feed(Lzoo/Animal;JZ)V
    return-void
.end method

.method static goodReceiverOfDeclaringClass(Lzoo/Dog;)V
    .locals 3
    invoke-virtual {p0}, Lzoo/Cat;->eat()V
    return-void
.end method

.method static badReceiver(Lzoo/Dog;)V
    .locals 3
    invoke-virtual {p0}, Lzoo/Cat;->purr()V
    return-void
.end method

.method static goodCloneOfArray([I)V
    .locals 3
    invoke-virtual {p0}, [I->clone()Ljava/lang/Object;
    return-void
.end method

.method static badVirtualConstructor()V
    .locals 3
    new-instance v0, Lzoo/Cat;
    invoke-virtual {v0}, Lzoo/Cat;-><init>()V
    return-void
.end method

.method private native secret()V
.end method

.method public badVirtualPrivate()V
    .locals 3
    invoke-virtual {p0}, LMembers;->secret()V
    return-void
.end method

.method public goodSuper()V
    .locals 3
    invoke-super {p0}, Lzoo/Cat;->eat()V
    invoke-super {p0}, Lzoo/Loud;->greet()V
    invoke-virtual {p0}, Lzoo/Animal;->groom()V
    return-void
.end method

.method public warnSuperOfOwn()V
    .locals 3
    invoke-super {p0}, LMembers;->warnSuperOfOwn()V
    return-void
.end method

.method public warnSuperOfStranger()V
    .locals 3
    invoke-super {p0}, Lzoo/Polite;->greet()V
    return-void
.end method

.method static warnMisspelt(Lzoo/Cat;)V
    .locals 3
    invoke-virtual {p0}, Lzoo/Cat;->eats()V
    return-void
.end method

.method static warnOtherPrototype(Lzoo/Cat;)V
    .locals 3
    invoke-virtual {p0}, Lzoo/Cat;->eat()Z
    return-void
.end method

.method static warnMissingClass()V
    .locals 3
    const-class v0, [Lzoo/Unicorn;
    return-void
.end method

.method static warnHiddenClass()V
    .locals 3
    const-class v0, Lzoo/Keeper;
    return-void
.end method

.method static warnPrivate(Lzoo/Cat;)V
    .locals 3
    invoke-direct {p0}, Lzoo/Animal;->dream()V
    return-void
.end method

.method static warnVirtualOfInterface(Lzoo/Pet;)V
    .locals 3
    invoke-virtual {p0}, Lzoo/Pet;->play()V
    return-void
.end method

.method static warnInterfaceOfClass(Lzoo/Cat;)V
    .locals 3
    invoke-interface/range {p0 .. p0}, Lzoo/Cat;->play()V
    return-void
.end method

.method static warnStaticOfVirtual()V
    .locals 3
    invoke-static {}, Lzoo/Animal;->eat()V
    return-void
.end method

.method static warnAbstract()V
    .locals 3
    new-instance v0, Lzoo/Animal;
    return-void
.end method

.method static goodFields(Lzoo/Cat;)V
    .locals 3
    iget v0, p0, Lzoo/Cat;->weight:F
    sget v0, Lzoo/Cat;->count:I
    iput v0, p0, Lzoo/Animal;->age:I
    return-void
.end method

.method static badFieldVariant(Lzoo/Cat;)V
    .locals 3
    iget v0, p0, Lzoo/Animal;->id:J
    return-void
.end method

.method static badFieldObject(Ljava/lang/String;)V
    .locals 3
    iget v0, p0, Lzoo/Animal;->age:I
    return-void
.end method

.method static badFieldValue(Lzoo/Cat;I)V
    .locals 3
    iput p1, p0, Lzoo/Animal;->weight:F
    return-void
.end method

.method static warnFinalField(Lzoo/Cat;J)V
    .locals 3
    iput-wide p1, p0, Lzoo/Animal;->id:J
    return-void
.end method

.method static warnPackageField(Lzoo/Cat;)V
    .locals 3
    iget-byte v0, p0, Lzoo/Animal;->mood:B
    return-void
.end method

.method static warnInstanceField()V
    .locals 3
    sget v0, Lzoo/Animal;->age:I
    return-void
.end method

.method static warnMissingField()V
    .locals 3
    sget v0, Lzoo/Animal;->cuont:I
    return-void
.end method

.method static goodPolymorphic(I)Lzoo/Cat;
    .locals 3
    const-method-handle v0, invoke-instance@Lzoo/Animal;->eat()V
    invoke-polymorphic {v0, p0}, Ljava/lang/invoke/MethodHandle;->invoke([Ljava/lang/Object;)Ljava/lang/Object;, (I)Lzoo/Cat;
    move-result-object v0
    return-object v0
.end method

.method static badPolymorphicArgument(Ljava/lang/invoke/MethodHandle;F)V
    .locals 3
    invoke-polymorphic {p0, p1}, Ljava/lang/invoke/MethodHandle;->invoke([Ljava/lang/Object;)Ljava/lang/Object;, (I)V
    return-void
.end method

.method static badPolymorphicMethod(Ljava/lang/invoke/MethodHandle;)V
    .locals 3
    invoke-polymorphic {p0}, Ljava/lang/invoke/MethodHandle;->type()V, ()V
    return-void
.end method

.method static warnHandle()V
    .locals 3
    const-method-handle v0, invoke-instance@Lzoo/Animal;->fly()V
    return-void
.end method

.method static native boot()V
.end method

.method static goodCallSite(I)Lzoo/Animal;
    .locals 3
    invoke-custom {p0}, call_site_0("run", (I)Lzoo/Cat;)@LMembers;->boot()V
    move-result-object v0
    return-object v0
.end method

.method static badCallSiteResult(I)Lzoo/Dog;
    .locals 3
    invoke-custom {p0}, call_site_0("run", (I)Lzoo/Cat;)@LMembers;->boot()V
    move-result-object v0
    return-object v0
.end method
