# Exceptions and locks.

.class public LHandlers;
.super Ljava/lang/Object;

.method static native work()V
.end method

.method static goodJoinOfCaught()Lzoo/Failure;
    .locals 3
    :try
    invoke-static {}, LHandlers;->work()V
    :end
    const/4 v0, 0x0
    return-object v0
    :caught
    move-exception v0
    return-object v0
    .catch Lzoo/Bite; {:try .. :end} :caught
    .catch Lzoo/Escape; {:try .. :end} :caught
.end method

.method static badCatchAll()Lzoo/Failure;
    .locals 3
    :try
    invoke-static {}, LHandlers;->work()V
    :end
    const/4 v0, 0x0
    return-object v0
    :caught
    move-exception v0
    return-object v0
    .catchall {:try .. :end} :caught
.end method

.method static goodNothingThrowsBetween()I
    .locals 3
    const/4 v0, 0x1
    :try
    invoke-static {}, LHandlers;->work()V
    const-wide/16 v0, 0x1
    const/4 v0, 0x2
    invoke-static {}, LHandlers;->work()V
    :end
    :caught
    return v0
    .catchall {:try .. :end} :caught
.end method

.method static badSetByWhatThrows()Ljava/lang/String;
    .locals 3
    :try
    const-string v0, "a"
    :end
    :caught
    return-object v0
    .catchall {:try .. :end} :caught
.end method

.method static badConflict(Ljava/lang/String;)Ljava/lang/String;
    .locals 3
    :try
    invoke-static {}, LHandlers;->work()V
    const/4 p0, 0x1
    invoke-static {}, LHandlers;->work()V
    :end
    const/4 p0, 0x0
    :caught
    return-object p0
    .catchall {:try .. :end} :caught
.end method

.method static badFallIntoHandler()V
    .locals 3
    :try
    invoke-static {}, LHandlers;->work()V
    :end
    :caught
    move-exception v0
    return-void
    .catchall {:try .. :end} :caught
.end method

.method static badCaughtClass()V
    .locals 3
    :try
    invoke-static {}, LHandlers;->work()V
    :end
    return-void
    :caught
    move-exception v0
    return-void
    .catch Lzoo/Cat; {:try .. :end} :caught
.end method

.method static warnMissingException()V
    .locals 3
    :try
    invoke-static {}, LHandlers;->work()V
    :end
    return-void
    :caught
    move-exception v0
    return-void
    .catch Lzoo/Gone; {:try .. :end} :caught
.end method

.method static badThrow(Lzoo/Cat;)V
    .locals 3
    throw p0
.end method

.method static goodLock(Ljava/lang/Object;)V
    .locals 3
    move-object v1, p0
    monitor-enter p0
    :try
    invoke-static {}, LHandlers;->work()V
    monitor-exit v1
    return-void
    :caught
    move-exception v0
    monitor-exit p0
    :end
    throw v0
    .catchall {:try .. :end} :caught
.end method

.method static badLockNotCovered(Ljava/lang/Object;)V
    .locals 3
    monitor-enter p0
    :try
    invoke-static {}, LHandlers;->work()V
    :end
    :caught
    monitor-exit p0
    return-void
    .catch Lzoo/Failure; {:try .. :end} :caught
.end method

.method static badLockOfInt(I)V
    .locals 3
    monitor-enter p0
    return-void
.end method

.method static warnLockKept(Ljava/lang/Object;)V
    .locals 3
    monitor-enter p0
    return-void
.end method

.method static warnLockOrder(Ljava/lang/Object;Ljava/lang/Object;)V
    .locals 3
    monitor-enter p0
    monitor-enter p1
    monitor-exit p0
    monitor-exit p1
    return-void
.end method
