<?xml version="1.0" encoding="utf-8"?>
<manifest xmlns:android="http://schemas.android.com/apk/res/android"
    package="com.example.notes"
    android:versionCode="7">

    <uses-sdk android:minSdkVersion="24" android:targetSdkVersion="34" />

    <application android:label="Notes" android:debuggable="true">
        <activity android:name=".MainActivity" android:exported="true" />
    </application>
</manifest>
