package com.example.library;

import android.app.Activity;
import java.util.function.ToIntFunction;

/** A scan must report each line that ends with "finds", and no other. */
public class Uses {
    interface Lookup {
        Object run() throws Exception;
    }

    private static final String THREAD = "android.app.ActivityThread";

    public static Object direct() throws Exception {
        return Class.forName(THREAD).getDeclaredField("mH"); // finds mH
    }

    public static int inherited(Activity activity) {
        return activity.getUserId(); // finds getUserId
    }

    public static Object joined() throws Exception {
        String prefix = "mSystem";
        char letter = 'T';
        return Class.forName(THREAD).getDeclaredField(prefix + letter + "hread"); // finds mSystemThread
    }

    public static Object captured() throws Exception {
        String name = "mToken";
        return ((Lookup) () -> Activity.class.getDeclaredField(name)).run(); // finds mToken
    }

    public static Lookup inLambda() {
        return () -> {
            return Activity.class.getDeclaredField("mFinished"); // finds mFinished
        };
    }

    public static ToIntFunction<Activity> reference() {
        return Activity::getUserId; // finds getUserId
    }

    public static Object overload() throws Exception {
        return Activity.class.getDeclaredMethod("finish", int.class); // finds finish
    }

    public static Object caught() {
        try {
            return Class.forName(THREAD).getMethod("currentPackageName"); // finds currentPackageName
        } catch (ReflectiveOperationException failure) {
            return null;
        }
    }

    private Object field(String name) throws Exception {
        return Class.forName(THREAD).getDeclaredField(name);
    }

    public class Nestmate {
        public Object run() throws Exception {
            return field("sCurrentActivityThread"); // finds sCurrentActivityThread
        }
    }
}
