package android.content;

/** What the library is compiled against: the class with a member that the SDK hides. */
public class Context {
    public native int getUserId();
}
