package android.app;

public class Activity extends android.content.Context {
    public native void finish();
}
