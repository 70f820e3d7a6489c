using System.Runtime.InteropServices;

namespace OrtZipServ.Rewrite.Files;

/// <summary>What .NET's file API lacks. Each call may be unavailable, and then reports failure.</summary>
internal static partial class SystemCalls
{
    private const int CurrentFolder = -100;

    /// <summary>Swaps two paths in one step.</summary>
    public static bool TryExchange(string first, string second)
    {
        const uint RenameExchange = 2;
        return OnLinux(() => RenameAt2(CurrentFolder, first, CurrentFolder, second, RenameExchange));
    }

    public static bool TryHardLink(string existing, string link) =>
        OperatingSystem.IsWindows() ? CreateHardLinkW(link, existing, 0) : OnLinux(() => Link(existing, link));

    /// <summary>What all hard links to a file have in common, or null.</summary>
    public static (ulong Device, ulong Inode)? Identity(string path)
    {
        // struct statx, which is the same on every architecture, as 64-bit words.
        const uint WantInode = 0x100;
        const int InodeWord = 4;
        const int DeviceWord = 17;
        ulong[] status = new ulong[32];
        return OnLinux(() => Statx(CurrentFolder, path, 0, WantInode, status)) && status[InodeWord] != 0
            ? (status[DeviceWord], status[InodeWord])
            : null;
    }

    private static bool OnLinux(Func<int> call)
    {
        try
        {
            return OperatingSystem.IsLinux() && call() == 0;
        }
        catch (Exception exception) when (exception is EntryPointNotFoundException or DllNotFoundException)
        {
            return false;
        }
    }

    [LibraryImport("libc", EntryPoint = "renameat2", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int RenameAt2(int oldFolder, string oldPath, int newFolder, string newPath, uint flags);

    [LibraryImport("libc", EntryPoint = "link", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Link(string existing, string link);

    [LibraryImport("libc", EntryPoint = "statx", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Statx(int folder, string path, int flags, uint mask, [Out] ulong[] status);

    [LibraryImport("kernel32", StringMarshalling = StringMarshalling.Utf16)]
    [return: MarshalAs(UnmanagedType.Bool)]
    private static partial bool CreateHardLinkW(string link, string existing, nint security);
}
