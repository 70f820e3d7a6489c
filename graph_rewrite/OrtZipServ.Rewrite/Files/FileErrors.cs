using System.Runtime.ExceptionServices;

namespace OrtZipServ.Rewrite.Files;

/// <summary>Gives the file system's errors a cure.</summary>
internal static class FileErrors
{
    // ENOSPC and EDQUOT, then Windows' ERROR_DISK_FULL and ERROR_HANDLE_DISK_FULL.
    private static readonly int[] DiskFull = [28, 122, unchecked((int)0x8007_0070), unchecked((int)0x8007_0027)];

    public static T Explained<T>(Func<T> operation)
    {
        try
        {
            return operation();
        }
        catch (Exception exception) when (exception is not ModelException)
        {
            Exception cause = exception is AggregateException many ? many.Flatten().InnerExceptions[0] : exception;
            if (Explain(cause) is { } message)
            {
                throw new ModelException(message, cause);
            }

            ExceptionDispatchInfo.Throw(cause);
            throw;
        }
    }

    private static string? Explain(Exception exception) => exception switch
    {
        IOException when DiskFull.Contains(exception.HResult) =>
            "The disk is full: no space is left for the output. Free some, or choose an output on another disk.",

        // This is how .NET reports EFBIG.
        ArgumentOutOfRangeException { ParamName: "value", StackTrace: { } calls } when calls.Contains(" System.IO.") =>
            "The output is larger than its file system or a limit allows. Choose an output on another disk.",
        UnauthorizedAccessException => $"{exception.Message} Check its permissions, or choose another path.",
        IOException => $"{exception.Message.TrimEnd('.')}. Check the path and the disk, then try again.",
        _ => null,
    };
}
