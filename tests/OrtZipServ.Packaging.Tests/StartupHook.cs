using System.Runtime.InteropServices;

/// <summary>
/// Run inside a process that names this assembly in DOTNET_STARTUP_HOOKS, which asks for this name and no namespace. At
/// the process's end it prints the switch of ONNX Runtime's telemetry, as native code sees it.
/// </summary>
internal static partial class StartupHook
{
    public const string Switch = "ORT_DISABLE_TELEMETRY";

    public static void Initialize() => AppDomain.CurrentDomain.ProcessExit +=
        (_, _) => Console.WriteLine($"{Switch}={Marshal.PtrToStringUTF8(GetVariable(Switch))}");

    [LibraryImport("libc", EntryPoint = "getenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint GetVariable(string name);
}
