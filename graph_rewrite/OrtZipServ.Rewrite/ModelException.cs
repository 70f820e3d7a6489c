namespace OrtZipServ.Rewrite;

/// <summary>A model cannot be read, compressed or written. The message is one line: the cause, then the cure.</summary>
public sealed class ModelException : Exception
{
    internal ModelException(string message, Exception? cause = null)
        : base(message, cause)
    {
    }
}
