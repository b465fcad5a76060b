# Supertypes, overriding, and classes that fall with another.

.class public LBadCode;
.super Ljava/lang/Object;

.method static bad()I
    .locals 3
    return-void
.end method

.class public LBadChild;
.super LBadCode;

.class public LBadGrandchild;
.super LBadChild;

.class public interface abstract LBadDefault;
.super Ljava/lang/Object;

.method public bad()I
    .locals 3
    return-void
.end method

.class public interface abstract LGoodSubinterface;
.super Ljava/lang/Object;
.implements LBadDefault;

.class public LBadImplementation;
.super Ljava/lang/Object;
.implements LGoodSubinterface;

.class public interface abstract LBadStatic;
.super Ljava/lang/Object;

.method public static bad()I
    .locals 3
    return-void
.end method

.class public LGoodWithoutDefaults;
.super Ljava/lang/Object;
.implements LBadStatic;

.class public LBadExtendsFinal;
.super Lzoo/Dog;

.class public LWarnExtendsMissing;
.super Lzoo/Gone;

.class public LWarnBelowMissing;
.super LWarnExtendsMissing;

.class public LWarnExtendsInterface;
.super Lzoo/Pet;

.class public LWarnImplementsClass;
.super Ljava/lang/Object;
.implements Lzoo/Cat;

.class public LWarnExtendsHidden;
.super Lzoo/Keeper;

.class public interface abstract LWarnInterfaceWithSuperclass;
.super Lzoo/Cat;

.class public LWarnOverridesFinal;
.super Lzoo/Cat;

.method public native breathe()V
.end method

.class public LGoodHidesPrivate;
.super Lzoo/Cat;

.method public native dream()V
.end method

.class public LWarnAbstractLeft;
.super Lzoo/Animal;

.class public LWarnInterfaceLeft;
.super Ljava/lang/Object;
.implements Lzoo/Pet;

.class public abstract LGoodAbstract;
.super Ljava/lang/Object;
.implements Lzoo/Pet;

.class public LWarnNotPublic;
.super Ljava/lang/Object;
.implements Lzoo/Pet;

.method protected native play()V
.end method

.class public LWarnTwoDefaults;
.super Ljava/lang/Object;
.implements Lzoo/Loud;
.implements Lzoo/Polite;

.class public LGoodMoreSpecificDefault;
.super Ljava/lang/Object;
.implements Lzoo/Loud;
.implements Lzoo/VeryLoud;

.class public LGoodOwnOverDefaults;
.super Ljava/lang/Object;
.implements Lzoo/Loud;
.implements Lzoo/Polite;

.method public native greet()V
.end method

.class public LBadNative;
.super Ljava/lang/Object;

.method static native bad(Ljava/lang/Object;)V
    .annotation build Ldalvik/annotation/optimization/CriticalNative;
    .end annotation
.end method

.class public final abstract LBadFinalAndAbstract;
.super Ljava/lang/Object;
