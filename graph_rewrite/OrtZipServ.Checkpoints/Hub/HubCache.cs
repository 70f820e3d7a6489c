using OrtZipServ.Rewrite.Files;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>
/// One repository's part of the cache that Python's client shares. That client trusts any file it finds, so each
/// appears whole, by a rename. A blob may itself be a link into a shared store, so nothing is written through a link.
/// </summary>
internal sealed class HubCache
{
    // EWOULDBLOCK on Linux and on macOS, then Windows' ERROR_SHARING_VIOLATION.
    private static readonly int[] Locked = [11, 35, unchecked((int)0x8007_0020)];

    private readonly HubSettings _settings;
    private readonly string _repository;
    private readonly string _locks;

    public HubCache(string name, HubSettings settings)
    {
        string folder = $"models--{name.Replace("/", "--", StringComparison.Ordinal)}";
        _settings = settings;
        Root = RealPath.Absolute(settings.Cache);
        _repository = Path.Join(Root, folder);
        _locks = Path.Join(Root, ".locks", folder);
    }

    public string Root { get; }

    /// <summary>The length of what a path leads to, or null if that is no file.</summary>
    public static long? LengthOf(string path) =>
        new FileInfo(RealPath.Of(path)) is { Exists: true } file ? file.Length : null;

    public string Snapshot(string commit) => Path.Join(_repository, "snapshots", commit);

    public string Blob(string hash) => Path.Join(_repository, "blobs", hash);

    /// <summary>Where a blob grows. Python's own unfinished files have other names.</summary>
    public string Unfinished(string hash) => Blob(hash) + ".incomplete";

    /// <summary>The commit that a revision was when last fetched, if its snapshot is here.</summary>
    public string? CommitOf(string revision)
    {
        string? commit = File.Exists(Reference(revision)) ? File.ReadAllText(Reference(revision)).Trim() : revision;
        return HubName.IsHash(commit) && Directory.Exists(Snapshot(commit)) ? commit : null;
    }

    public List<HubFile> Files(string commit) =>
    [
        .. from path in Directory.EnumerateFiles(Snapshot(commit), "*", SearchOption.AllDirectories)
           let name = Path.GetRelativePath(Snapshot(commit), path).Replace(Path.DirectorySeparatorChar, '/')
           let length = LengthOf(path)
           where length is not null
           select new HubFile(name, length.Value),
    ];

    public void Remember(string revision, string commit)
    {
        if (CommitOf(revision) != commit)
        {
            string draft = $"{WithFolder(Reference(revision))}.{Guid.NewGuid():N}";
            File.WriteAllText(draft, commit);
            File.Move(draft, Reference(revision), overwrite: true);
        }
    }

    /// <summary>The bytes that the cache's disk has free, or null if it does not say.</summary>
    public long? FreeBytes()
    {
        try
        {
            return new DriveInfo(RealPath.Of(Directory.CreateDirectory(_repository).FullName)).AvailableFreeSpace;
        }
        catch (ArgumentException)
        {
            // A Windows share has no drive.
            return null;
        }
    }

    /// <summary>Waits until no other process, Python's included, is fetching a blob, and keeps them from it.</summary>
    public IDisposable Lock(string hash, string file, CancellationToken cancellation)
    {
        string path = WithFolder(Path.Join(_locks, $"{hash}.lock"));
        for (bool first = true; ; first = false)
        {
            try
            {
                // On Unix this is flock, as in Python. FileStream.Lock is fcntl, which Python would not see.
                return new FileStream(path, FileMode.OpenOrCreate, FileAccess.Write, FileShare.None);
            }
            catch (IOException exception) when (Locked.Contains(exception.HResult))
            {
                if (first)
                {
                    _settings.OnWait?.Invoke($"Another process is downloading {file}. Waiting for it.");
                }

                Task.Delay(100, cancellation).GetAwaiter().GetResult();
            }
        }
    }

    /// <summary>Puts a blob at its place in a snapshot: as a link if possible, and else itself or a copy.</summary>
    public void Place(string hash, string path, bool isNew)
    {
        File.Delete(WithFolder(path));
        if (_settings.UseLinks && TryLink(path, Blob(hash)))
        {
            return;
        }

        if (isNew)
        {
            File.Move(Blob(hash), path, overwrite: true);
            return;
        }

        // Other snapshots may link to it.
        File.Delete(Unfinished(hash));
        File.Copy(Blob(hash), Unfinished(hash));
        File.Move(Unfinished(hash), path, overwrite: true);
    }

    /// <summary>Makes the folder that a file goes into.</summary>
    public static string WithFolder(string path)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        return path;
    }

    private static bool TryLink(string path, string target)
    {
        try
        {
            File.CreateSymbolicLink(path, Path.GetRelativePath(Path.GetDirectoryName(path)!, target));
            return File.Exists(path);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    private string Reference(string revision) => Path.Join(_repository, "refs", revision);
}
