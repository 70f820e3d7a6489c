namespace OrtZipServ.Rewrite.Files;

/// <summary>Replaces a file in a folder that someone else has laid out.</summary>
internal static class FileReplacement
{
    /// <summary>
    /// Lets <paramref name="write"/> fill a new file, and renames that to <paramref name="path"/>. A link there is
    /// replaced, not written through, and a process that has the earlier file open keeps it.
    /// </summary>
    public static void Write(string path, Action<FileStream> write)
    {
        string partial = $"{path}.{Guid.NewGuid():N}.partial";
        try
        {
            using (var file = new FileStream(partial, FileMode.CreateNew))
            {
                write(file);
                file.Flush(flushToDisk: true);
            }

            File.Move(partial, path, overwrite: true);
        }
        finally
        {
            File.Delete(partial);
        }
    }
}
