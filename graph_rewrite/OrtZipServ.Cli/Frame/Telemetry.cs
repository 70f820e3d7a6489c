using System.Runtime.InteropServices;

namespace OrtZipServ.Cli.Frame;

/// <summary>ONNX Runtime reports on its sessions to Microsoft unless it is told not to before it starts.</summary>
internal static partial class Telemetry
{
    private const string Switch = "ORT_DISABLE_TELEMETRY";

    /// <summary>Turns it off for this process and those it starts, unless the user has set the switch.</summary>
    public static void TurnOff()
    {
        if (Environment.GetEnvironmentVariable(Switch) is { Length: > 0 })
        {
            return;
        }

        // Outside Windows, .NET changes only its own copy of the environment, which native code does not see.
        Environment.SetEnvironmentVariable(Switch, "1");
        if (!OperatingSystem.IsWindows() && SetEnvironment(Switch, "1", overwrite: 1) != 0)
        {
            throw new InvalidOperationException($"{Switch} could not be set. Set it to 1 yourself.");
        }
    }

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);
}
