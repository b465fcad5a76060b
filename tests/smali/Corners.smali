.class public abstract Lp/Corners;
.super Ljava/lang/Object;
.source "a\"\u00e9\n.java"

# interfaces
.implements Ljava/lang/Runnable;


# annotations
.annotation runtime Lp/Note;
    all = {
        0x7ft,
        -0x8000s,
        '\'',
        '\u0000',
        -0x80000000,
        0x1L,
        1.9999999999999998E23,
        1.4E-45f,
        NaNf,
        -Infinity,
        true,
        null,
        "s",
        [I,
        Lp/Corners;->count:I,
        Lp/Corners;->run()V,
        .enum Lp/E;->A:Lp/E;,
        (IJ)V,
        static-get@Lp/Corners;->count:I,
        {},
        {
            {
                0x1
            }
        }
    }
    nested = .subannotation Lp/Note;
        inner = .subannotation Lp/Note;
        .end subannotation
    .end subannotation
.end annotation

.annotation build Lp/Other;
.end annotation


# static fields
# The value of this static final field might be set in the static constructor
.field static final ASSIGNED:I = 0x5

.field static final BLANK:J

.field static count:I = 0x0

.field public static final z:Ljava/lang/String; = "\ud800\t"
    .annotation system Lp/Other;
    .end annotation
.end field


# instance fields
.field private volatile transient total:D


# direct methods
.method static constructor <clinit>()V
    .registers 2

    const/4 v0, -0x8

    sput v0, Lp/Corners;->ASSIGNED:I

    const-wide v0, 0x400921fb54442d18L    # Math.PI

    sput-wide v0, Lp/Corners;->BLANK:J

    return-void
.end method

.method static synthetic access$000()I
    .registers 1

    sget v0, Lp/Corners;->count:I

    return v0
.end method

.method static synthetic access$002(I)I
    .registers 1

    sput p0, Lp/Corners;->count:I

    return p0
.end method

.method static synthetic access$008()I
    .registers 2

    sget v0, Lp/Corners;->count:I

    add-int/lit8 v1, v0, 0x1

    sput v1, Lp/Corners;->count:I

    return v0
.end method

.method static synthetic access$076(I)I
    .registers 2

    sget v0, Lp/Corners;->count:I

    ushr-int/2addr v0, p0

    int-to-byte v0, v0

    sput v0, Lp/Corners;->count:I

    return v0
.end method

.method static synthetic access$106(Lp/Corners;)D
    .registers 5

    iget-wide v0, p0, Lp/Corners;->total:D

    const-wide/high16 v2, 0x3ff0000000000000L    # 1.0

    sub-double/2addr v0, v2

    iput-wide v0, p0, Lp/Corners;->total:D

    return-wide v0
.end method

.method static synthetic access$200(Lp/Corners;)V
    .registers 1

    invoke-virtual/range {p0 .. p0}, Lp/Corners;->run()V

    return-void
.end method


# virtual methods
.method public abstract declare(JI)V
    .param p3    # I
        .annotation runtime Lp/Other;
        .end annotation
    .end param
    .annotation runtime Lp/Other;
    .end annotation
.end method

.method public run()V
    .registers 3

    # getter for: Lp/Corners;->count:I
    invoke-static {}, Lp/Corners;->access$000()I

    # setter for: Lp/Corners;->count:I
    invoke-static {v0}, Lp/Corners;->access$002(I)I

    # operator++ for: Lp/Corners;->count:I
    invoke-static/range {}, Lp/Corners;->access$008()I

    # >>>= operator for: Lp/Corners;->count:I
    invoke-static {v0}, Lp/Corners;->access$076(I)I

    # --operator for: Lp/Corners;->total:D
    invoke-static {p0}, Lp/Corners;->access$106(Lp/Corners;)D

    # invokes: Lp/Corners;->run()V
    invoke-static {p0}, Lp/Corners;->access$200(Lp/Corners;)V

    const-method-handle v0, invoke-instance@Lp/Corners;->run()V

    const-method-type v1, (I)V

    invoke-polymorphic/range {v0 .. v2}, Ljava/lang/invoke/MethodHandle;->invoke([Ljava/lang/Object;)Ljava/lang/Object;, (Ljava/lang/Object;Lp/Corners;)V

    invoke-custom {v0}, call_site_0("go", (Ljava/lang/Object;)V, 0x1, 1.5f, "x")@Lp/Boot;->link(Ljava/lang/invoke/MethodHandles$Lookup;Ljava/lang/String;Ljava/lang/invoke/MethodType;)Ljava/lang/invoke/CallSite;

    return-void
.end method

.method public varargs declared-synchronized walk(JLjava/util/List;[I)I
    .registers 8
    .param p1, "wide"    # J
    .param p3, "list"    # Ljava/util/List;

    .prologue
    .line 4294967295
    .local p3, "list":Ljava/util/List;, "Ljava/util/List<*>;"
    :pswitch_0
    :try_start_0
    const v0, 0x7f010000

    .local v0, "id":I
    const/high16 v1, 0x3fc00000    # 1.5f

    .source "Other.java"
    .line 7
    .end local v0    # "id":I
    .end local v0
    .end local p1    # "wide":J
    const/16 v1, 0x2ca

    .restart local v0    # "id":I
    .end local p0    # "this":Lp/Corners;
    .local v1
    packed-switch v0, :pswitch_data_1c

    sparse-switch v0, :sswitch_data_24
    :try_end_d
    .catch Ljava/lang/Error; {:try_start_0 .. :try_end_d} :catch_1b
    .catchall {:try_start_0 .. :try_end_d} :catchall_1b

    :sswitch_d
    fill-array-data p4, :array_2e

    fill-array-data p4, :array_34

    fill-array-data p4, :array_3e

    if-eqz v0, :cond_1b

    goto/32 :goto_1b

    :catch_1b
    :catchall_1b
    :cond_1b
    :goto_1b
    :pswitch_1b
    :sswitch_1b
    return v0

    :pswitch_data_1c
    .packed-switch 0x7f010000
        :pswitch_1b
        :pswitch_0
    .end packed-switch

    :sswitch_data_24
    .sparse-switch
        -0x1 -> :sswitch_1b
        0x7f010001 -> :sswitch_d
    .end sparse-switch

    :array_2e
    .array-data 1
        -0x80t
    .end array-data

    nop

    :array_34
    .array-data 4
        0x7f010000
        0x3dcccccd    # 0.1f
        0x7f800000    # Float.POSITIVE_INFINITY
    .end array-data

    :array_3e
    .array-data 8
        0x1
        0x44c52d02c7e14af6L    # 1.9999999999999998E23
    .end array-data
.end method
