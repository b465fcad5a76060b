package com.example.library;

import java.io.Serializable;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.VarHandle;
import java.util.List;
import java.util.function.*;

/** As many of the compiler's idioms as fit on a page. */
public class Language {
    static final boolean YES = true;
    static final char LETTER = 'x';
    static final long LARGE = 1L << 40;
    static final String ODD = "\0 \ud800 \ud83d\ude00";

    enum Colour { RED, GREEN }
    sealed interface Shape {}
    record Square(double side) implements Shape {}
    enum Dot implements Shape { ONE }
    interface Marker {}
    interface Named { default String name() { return secret(); } private String secret() { return ODD; } }

    long total;

    static double patterns(Shape shape) {
        return switch (shape) {
            case Square(double side) when side > 0 -> side * side;
            case Square square -> 0;
            case Dot.ONE -> 1;
        };
    }

    static int switches(int number, String text, Colour colour) {
        switch (number) { case 1: case 2: case 3: number += 1000; break; default: number--; }
        switch (text) { case "a": return 1; case "far away": return 2; }
        return switch (colour) { case RED -> number; case GREEN -> -number; };
    }

    long compound(long[] longs, int[] ints, int at) {
        return (total += longs[at]++) + (ints[at] <<= 2) + (longs[0] = total--);
    }

    static boolean arrays(boolean[][] flags, byte[] bytes, int size) {
        boolean[] row = null;
        if (size > 0) row = flags[size];
        row[0] = bytes[0]++ > 0;
        boolean[][][] cube = new boolean[size][2][];
        int[][] grid = new int[size][size];
        return cube[0][1][grid[0][0]] || row[1];
    }

    synchronized int locks(Object lock, AutoCloseable resource) throws Exception {
        try (resource) {
            synchronized (lock) { return lock.hashCode(); }
        } catch (IllegalStateException | ArithmeticException failure) {
            return -1;
        } finally {
            total++;
        }
    }

    List<Object> lambdas(long wide, String text) {
        Function<String, Integer> boxes = String::length;
        ToLongFunction<Integer> widens = Language::identity;
        IntFunction<Object> boxesArgument = Integer::valueOf;
        Supplier<StringBuilder> constructs = StringBuilder::new;
        IntFunction<int[]> makesArray = int[]::new;
        LongSupplier captures = () -> wide + total + text.length();
        Runnable drops = System::nanoTime;
        ToDoubleFunction<List<Integer>> unboxes = List::getFirst;
        Runnable marked = (Runnable & Marker & Serializable) text::length;
        return List.of(boxes, widens, boxesArgument, constructs, makesArray, captures, drops, unboxes, marked);
    }

    static int identity(int value) { return value; }

    static String joins(byte b, long l, double d, char[] chars, Object object) {
        return b + "\1" + l + d + "\2" + chars + object;
    }

    int handles(MethodHandle method, VarHandle variable) throws Throwable {
        variable.setVolatile(this, 1L);
        return variable.compareAndSet(this, 1L, 2L) ? (int) method.invokeExact(total) : 0;
    }

    static long deep(long a, int[] b, Language c) {
        return a + (a * (a - (a / (a % (a ^ (b[(int) a] + c.total + -a + (c instanceof Marker ? 1 : b.length)))))));
    }

    static void forever() { while (true) {} }
}
