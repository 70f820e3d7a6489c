using System.Runtime.InteropServices;

namespace OrtZipServ.Cli.Frame;

/// <summary>Notices that stdout's reader has gone, as <c>head</c> does. .NET's console ignores that error.</summary>
internal static partial class OutputPipe
{
    // POLLERR and POLLHUP, which are reported without being asked for.
    private const short Broken = 0x8 | 0x10;

    /// <exception cref="ClosedException">Nothing that is printed will be read.</exception>
    public static void ThrowIfClosed()
    {
        var output = new PollRequest { Descriptor = 1 };
        if (!OperatingSystem.IsWindows() && Poll(ref output, 1, timeout: 0) > 0 && (output.Found & Broken) != 0)
        {
            throw new ClosedException();
        }
    }

    [LibraryImport("libc", EntryPoint = "poll")]
    private static partial int Poll(ref PollRequest requests, nuint count, int timeout);

    /// <summary>Ends a command quietly, and with success: the reader has all that it wanted.</summary>
    public sealed class ClosedException : Exception;

    [StructLayout(LayoutKind.Sequential)]
    private struct PollRequest
    {
        public int Descriptor;
        public short Wanted;
        public short Found;
    }
}
