# What the other files are verified against.

.class public Ljava/lang/Object;

.method public constructor <init>()V
    .locals 0
    return-void
.end method

.method protected native clone()Ljava/lang/Object;
.end method

.method public native hashCode()I
.end method

.class public interface abstract Ljava/lang/Cloneable;
.super Ljava/lang/Object;

.class public Ljava/lang/Throwable;
.super Ljava/lang/Object;

.class public abstract Ljava/lang/invoke/MethodHandle;
.super Ljava/lang/Object;

.method public final varargs native invoke([Ljava/lang/Object;)Ljava/lang/Object;
.end method

.method public native type()V
.end method

.class public Lzoo/Failure;
.super Ljava/lang/Throwable;

.class public Lzoo/Escape;
.super Lzoo/Failure;

.class public Lzoo/Bite;
.super Lzoo/Failure;

.class public interface abstract Lzoo/Pet;
.super Ljava/lang/Object;

.method public abstract play()V
.end method

.class public interface abstract Lzoo/Loud;
.super Ljava/lang/Object;

.method public greet()V
    .locals 0
    return-void
.end method

.class public interface abstract Lzoo/Polite;
.super Ljava/lang/Object;

.method public greet()V
    .locals 0
    return-void
.end method

.class public interface abstract Lzoo/VeryLoud;
.super Ljava/lang/Object;
.implements Lzoo/Loud;

.method public greet()V
    .locals 0
    return-void
.end method

.class public abstract Lzoo/Animal;
.super Ljava/lang/Object;

.field public age:I
.field public final id:J
.field protected weight:F
.field mood:B
.field public static count:I

.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Ljava/lang/Object;-><init>()V
    return-void
.end method

.method public native eat()V
.end method

.method public final native breathe()V
.end method

.method private native dream()V
.end method

.method protected native groom()V
.end method

.method public static native feed(Lzoo/Animal;JZ)V
.end method

.method public static native herd([Lzoo/Pet;)V
.end method

.method public abstract move()V
.end method

.class public Lzoo/Cat;
.super Lzoo/Animal;
.implements Lzoo/Pet;

.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Lzoo/Animal;-><init>()V
    return-void
.end method

.method public native move()V
.end method

.method public native purr()V
.end method

.method public native play()V
.end method

.class public final Lzoo/Dog;
.super Lzoo/Animal;
.implements Lzoo/Pet;

.method public constructor <init>()V
    .locals 0
    invoke-direct {p0}, Lzoo/Animal;-><init>()V
    return-void
.end method

.method public native move()V
.end method

.method public native play()V
.end method

.class Lzoo/Keeper;
.super Ljava/lang/Object;
