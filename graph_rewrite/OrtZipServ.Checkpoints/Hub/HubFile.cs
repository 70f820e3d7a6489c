namespace OrtZipServ.Checkpoints.Hub;

/// <summary>A file of a repository.</summary>
/// <param name="Path">Its path in the repository, with forward slashes.</param>
/// <param name="Size">Its length in bytes.</param>
/// <param name="Hash">
/// Its name among the cache's blobs: the SHA-256 of a large file, else Git's hash. Null where the listing withholds it.
/// </param>
/// <param name="IsLarge">Whether it is stored outside Git, so that its hash covers its bytes alone.</param>
internal sealed record HubFile(string Path, long Size, string? Hash = null, bool IsLarge = false);

/// <summary>How far a download has come.</summary>
/// <param name="File">The file that is arriving.</param>
/// <param name="Done">The bytes of all files that are there, with those that an earlier run left.</param>
/// <param name="Total">The size of all files that the cache lacked.</param>
internal readonly record struct HubProgress(string File, long Done, long Total);
