package android.content;

public class Context {
    public native String getPackageName();
}
